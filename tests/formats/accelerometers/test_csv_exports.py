from datetime import datetime

import numpy as np
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from tests.formats.accelerometers.samples import GENEACTIV_TITLE, csv_rows, samples_of


def test_a_real_export_is_the_start_of_its_cwa_file(data):
    export, source = (
        read(data / "exports/axivity" / name, time_zone="Europe/Berlin")
        for name in ("ax3_testfile_unix_timestamps.csv", "ax3_testfile.cwa")
    )
    (time, xyz), (their_time, their_xyz) = samples_of(export), samples_of(source)
    assert export.start == source.start.replace(microsecond=0)
    rows = np.r_[0:22, 23:211]  # the export has no row at 0.22 s
    np.testing.assert_array_equal(xyz, their_xyz[rows])
    np.testing.assert_allclose(time, their_time[rows], atol=0.02)


def test_the_devices_clock_runs_on_through_summer_time(opened):
    rows = "".join(csv_rows(20, start=datetime(2025, 3, 30, hour, 30)) for hour in (1, 2, 3))
    recording = opened("a.csv", rows, time_zone="Europe/Berlin")
    assert recording.start.isoformat() == "2025-03-30T01:30:00+01:00"
    assert samples_of(recording)[0][::20].tolist() == [0, 3600, 7200]


def test_further_columns_are_named(opened):
    recording = opened("ax6.csv", csv_rows(20, more=",10.5,-3.0,0.1"))
    assert samples_of(recording)[1][0].tolist() == [0.25, -0.5, 0.75]
    assert "columns 5 to 7" in recording.notes[1]


def test_the_users_columns_come_first(opened):
    recording = opened("a.csv", csv_rows(20), columns={"time": "1", "x": "4", "y": "3", "z": "2"})
    assert samples_of(recording)[1][0].tolist() == [0.75, -0.5, 0.25]


@pytest.mark.parametrize(
    "text",
    [csv_rows(20).replace("0.75", "75"), "time,roll,pitch,yaw\n" + csv_rows(20)],
    ids=["size", "headings"],
)
def test_other_numbers_are_not_taken_for_acceleration(opened, text):
    with pytest.raises(RecordingError, match="--column"):
        opened("a.csv", text)


def test_the_month_may_come_first(opened):
    assert opened("a.csv", csv_rows(20).replace("2025-03-29", "3/29/2025")).start.day == 29


def test_geneactiv_gives_its_offset(opened):
    recording = opened("a.csv", GENEACTIV_TITLE + csv_rows(300, ":", ",12,0,21.5"))
    assert recording.start.isoformat() == "2025-03-29T23:59:58+01:00"
    assert recording.notes == ("columns passed over: light, button, temperature",)
    np.testing.assert_allclose(samples_of(recording)[0], np.arange(300) / 100)


def test_geneactivs_epochs_are_refused_by_name(opened):
    with pytest.raises(RecordingError, match=r"60 s apart.*give the \.bin file"):
        opened("a.csv", GENEACTIV_TITLE + csv_rows(9, ":", ",12,0,21.5,80.1,0.1,0.1,0.1,20", step_s=60))
