import numpy as np
import pytest

from edgesleep import HeartRate, Recording, RecordingError
from edgesleep.recording import feed


def test_blocks_after_the_first_are_pushed_in_runs_even_before_damage():
    def blocks():
        yield from Recording("night", [HeartRate(np.arange(9000), np.full(9000, 60))]).blocks(600)
        raise RecordingError("damaged")

    pushed = []
    with pytest.raises(RecordingError):
        list(feed(blocks(), lambda block: pushed.append(block[0].time), pushed.append, 3600))
    assert list(map(len, pushed)) == [600, 3600, 3600, 1200]
    assert np.concatenate(pushed).tolist() == list(range(9000))
