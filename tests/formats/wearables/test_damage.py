"""Whatever happens to a file, its reader gives samples with sound times, or a RecordingError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.wearables import apple_health, empatica, fit, fitbit
from tests.formats.wearables import exports, samples

FILES = {
    **{name: (empatica.read_signal, exports.E4[name].encode()) for name in ("ACC.csv", "HR.csv", "IBI.csv")},
    "day.json": (fitbit.read_day, exports.fitbit_day([(0, 61), (5, 60)]).encode()),
    "answer.json": (fitbit.read_day, exports.fitbit_answer("2025-03-14", [("23:00:00", 61)]).encode()),
    "export.xml": (apple_health.read_export, samples.APPLE.encode()),
    "night.fit": (
        fit.read_fit,
        samples.ACTIVITY + exports.fit(exports.timer(3, True), exports.monitoring(9, 60)),
    ),
}
WORDS = [
    b"",
    b"inf",
    b"nan",
    b"1e999",
    b"e30",
    b"9999",
    b"null",
    b"[]",
    b"-",
    b",",
    b"\n",
    b'"',
    b"<",
    b"\xff",
]
EDITS = st.tuples(st.integers(0, 2000), st.integers(0, 4), st.sampled_from(WORDS) | st.binary(max_size=4))


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=50)
@given(edits=st.lists(EDITS, max_size=3), lost=st.just(0) | st.integers(0, 2000))
def test_damage_never_gives_a_traceback(tmp_path, name, edits, lost):
    if name.endswith(".fit"):
        pytest.importorskip("fitdecode", reason="needs the formats extra")
    reader, sound = FILES[name]
    content = bytearray(sound)
    for place, length, other in edits:
        content[place % len(sound) : place % len(sound) + length] = other
    content = content[: len(content) - lost % len(content)]
    (tmp_path / name).write_bytes(content)
    with suppress(RecordingError):
        recording = reader(tmp_path / name, "night", Options())
        assert recording.signals
        for time, _ in exports.signals(recording).values():
            assert time[0] >= 0
            assert np.isfinite(time).all()
        if name.endswith(".fit") and not sound.startswith(content):
            assert recording.notes
