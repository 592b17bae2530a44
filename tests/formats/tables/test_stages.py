import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read

COUNTS = "time,counts\n0,1\n"


def hypnogram(stages, step=30):
    return "time,stage\n" + "".join(f"{i * step},{stage}\n" for i, stage in enumerate(stages))


def test_usual_spellings_are_read_and_unscored_epochs_left_out(night):
    text = hypnogram([" Wake", "n1", "Stage 2", "?", "Sleep stage 4", "", "REM", "NREM-3", "Sleep stage W"])
    found = read(night(counts=COUNTS, hypnogram=text)).hypnogram()
    assert found == {0: "W", 1: "N1", 2: "N2", 4: "N3", 6: "R", 7: "N3", 8: "W"}


def test_short_rows_vote_for_their_epoch(night):
    text = hypnogram(["W", "N1", "N1", "R", "R", "W"], step=10)
    assert read(night(counts=COUNTS, hypnogram=text)).hypnogram() == {0: "N1", 1: "R"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hypnogram(["W", "4"]), "line 3: stage '4' is a number"),
        (hypnogram(["W", "dozing"]), "line 3: stage 'dozing' is not one of"),
        (hypnogram(["W", "R"], step=0), "line 3: stage R, but line 2 has W"),
        ("time,stage\n2025-03-14T23:00:00Z,W\n", "are dates, but the signals' are seconds"),
    ],
)
def test_a_bad_hypnogram_is_refused_only_when_it_is_asked_for(night, text, message):
    recording = read(night(counts=COUNTS, hypnogram=text))
    with pytest.raises(RecordingError, match=rf"hypnogram\.csv.*{message}"):
        recording.hypnogram()


def test_sleep_of_unknown_stage_is_kept_as_that(night):
    found = read(night(counts=COUNTS, hypnogram=hypnogram(["W", "S", "Sleep", "asleep"]))).hypnogram()
    assert found == {0: "W", 1: "S", 2: "S", 3: "S"}
