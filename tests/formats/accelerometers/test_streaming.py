import gzip

import numpy as np
import pytest

from edgesleep.errors import RecordingError
from tests.formats.accelerometers import samples
from tests.formats.accelerometers.samples import STILL, samples_of

CWA = samples.cwa([samples.cwa_block(STILL[:120], 1.2 * i) for i in range(5)])
FILES = {
    "a.cwa": (CWA, bytes),
    "a.bin": (samples.geneactiv([samples.geneactiv_page(STILL, 3 * i) for i in range(3)]), bytes),
    "a.cwa.gz": (gzip.compress(CWA, mtime=0), bytes),
    "log.gt3x": (b"".join(samples.activity(STILL[:30], i) for i in range(9)), samples.gt3x),
    "zip.gt3x": (samples.gt3x(b"".join(samples.activity(STILL[:30], i) for i in range(9))), bytes),
}


@pytest.mark.parametrize("name", FILES)
def test_any_damage_is_refused_or_named_or_harmless(opened, small_pieces, caplog, name):
    sound, wrap = FILES[name]
    _, whole = samples_of(opened(name, wrap(sound)))
    rng = np.random.default_rng(0)
    for turn in range(60):
        at, length = int(rng.integers(len(sound))), int(rng.integers(1, 40))
        rest = [b"", rng.bytes(length) + sound[at + length :], rng.bytes(length) + sound[at:]][turn % 3]
        caplog.clear()
        try:
            _, xyz = samples_of(opened(name, wrap(sound[:at] + rest)))
        except RecordingError:
            continue
        assert (xyz == whole[0]).all()
        # A cut between two records cannot show.
        assert len(xyz) == len(whole) or caplog.messages or (not rest and at % 189 == 0)


def test_a_file_that_vanishes_is_reported(opened, tmp_path):
    recording = opened("a.cwa", FILES["a.cwa"][0])
    (tmp_path / "a.cwa").unlink()
    with pytest.raises(RecordingError, match="No such file"):
        samples_of(recording)


@pytest.mark.parametrize("name", ["a.cwa", "a.bin"])
def test_a_gzipped_file_reads_the_same(opened, name):
    content = FILES[name][0]
    np.testing.assert_equal(
        samples_of(opened(f"{name}.gz", gzip.compress(content))), samples_of(opened(name, content))
    )


def test_a_gzip_that_unpacks_to_too_much_is_refused(opened, small_pieces):
    with pytest.raises(RecordingError, match="times its size"):
        samples_of(opened("a.cwa.gz", gzip.compress(CWA + bytes(10**6))))
