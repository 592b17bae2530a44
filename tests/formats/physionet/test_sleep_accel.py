from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from tests.wfdb_records import lay_out

FILES = {
    "heart_rate/7_heartrate.txt": b"-900.5,80\n6.5,61\n1.5,60\n6.5,61\n",
    "motion/7_acceleration.txt": b"-0.02 0 0 1  \r\n0.0 0.1 -0.2 0.9\n",
    "labels/7_labeled_sleep.txt": b"0 -1\n30 0\n60 1\n90 2\n120 3\n150 4\n180 5\n",
}


@pytest.mark.parametrize("name", FILES)
def test_any_file_brings_its_night_in_order_from_second_zero(tmp_path, name):
    night = read(lay_out(tmp_path, FILES) / name)
    ((motion, pulse),) = night.blocks()
    assert (pulse.time.tolist(), pulse.values.tolist()) == ([1.5, 6.5], [60, 61])
    assert motion.values.tolist() == [[0.1, -0.2, 0.9]]
    assert night.hypnogram() == {1: "W", 2: "N1", 3: "N2", 4: "N3", 5: "N3", 6: "R"}


def test_an_unknown_stage_is_named_with_its_line(tmp_path):
    name = "labels/7_labeled_sleep.txt"
    with pytest.raises(RecordingError, match="line 2: 6 is not"):
        read(lay_out(tmp_path, FILES | {name: b"0 0\n30 6\n"}) / name).hypnogram()


@given(
    name=st.sampled_from(list(FILES)),
    at=st.integers(0, 40),
    cut=st.integers(0, 9),
    junk=st.binary(max_size=6),
)
def test_damage_gives_our_error_or_a_recording(tmp_path_factory, name, at, cut, junk):
    files = FILES | {name: FILES[name][:at] + junk + FILES[name][at + cut :]}
    with suppress(RecordingError):
        night = read(lay_out(tmp_path_factory.mktemp("damaged"), files) / name)
        assert all(chunk.time.min() >= 0 for block in night.blocks() for chunk in block)
        assert all(epoch >= 0 for epoch in night.hypnogram())
