import numpy as np
import pytest

from edgesleep.formats import read
from tests.formats.contract import written
from tests.formats.rows import rows

WRIST = "time,rotationRateX,gravityX,gravityY,gravityZ,accelerationX,accelerationY,accelerationZ\n"
PPI = (
    "Phone Data RX timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]\n"
    "2025-03-14T23:00:05.000;1000;10;0;1;1;0\n"
    "2025-03-14T23:00:05.001;400;30;1;1;1;0\n"
    "2025-03-14T23:00:05.002;900;10;0;1;1;0\n"
    "2025-03-14T23:00:07.400;1100;10;0;0;1;0\n"
    "2025-03-14T23:00:07.400;800;10;0;0;0;0\n"
    "2025-03-14T23:01:03.702;950;10;0;1;1;0\n"
)


@pytest.mark.parametrize("own", ["0.25,0,0.125", "0.25,-0.5,-0.625"], ids=["without gravity", "with"])
def test_the_wrist_s_acceleration_has_gravity_once(night, own):
    path = night(
        WristMotion=f"{WRIST}1741993200000000000,3,0,-0.5,-0.75,{own}\n",
        HeartRate="time,seconds_elapsed,bpm\n1741993201000000000,1,58\n",
    )
    for recording in (read(path), read(path / "WristMotion.csv")):
        assert rows(recording, "acceleration") == [[0, 0.25, -0.5, -0.625]]
    assert read(path).signals == {"acceleration", "heart_rate"}


def test_pulse_intervals_keep_their_places_when_bad_ones_are_left_out(tmp_path):
    path = written("Polar_Sense_0A1B_20250314_230000_PPI.txt", PPI)(tmp_path)
    written("Polar_Sense_0A1B_20250314_230000_RR.txt", "Phone timestamp;RR-interval [ms]\n")(tmp_path)
    for recording in (read(path, time_zone="UTC"), read(tmp_path, time_zone="UTC")):
        assert (recording.signals, recording.start.time().isoformat()) == ({"rr"}, "23:00:03.702000")
        np.testing.assert_allclose(
            rows(recording, "rr"), [[0, 1000], [1.3, 900], [3.2, 800], [60, 950]], atol=1e-5
        )


def test_a_band_s_rows_off_the_wrist_have_no_contact(tmp_path):
    text = "timeStamp,activityCounts,offWrist\n0,8,0\n60,0,1\n"
    recording = read(written("band.csv", text)(tmp_path))
    assert recording.count_scale == "other"
    assert rows(recording, "contact") == [[0, 1], [30, 1], [60, 0], [90, 0]]
