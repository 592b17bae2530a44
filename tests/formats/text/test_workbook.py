import zipfile
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from edgesleep.formats.text import workbook as limits
from tests.formats.rows import rows
from tests.formats.tables.samples import workbook

STAMPS = [datetime(2025, 3, 14, 23, 59, 30), datetime(2025, 3, 15), datetime(2025, 3, 15, 0, 0, 30, 500_000)]


@pytest.mark.parametrize(
    "sheet",
    [
        [("time", "HR", "comment"), (STAMPS[0], 61, "a,\nb"), (STAMPS[1], "60"), (), (STAMPS[2], 59.5)],
        [
            ("Ann's night",),
            ("Date", "Time", "HR"),
            (date(2025, 3, 14), time(23, 59, 30), 61),
            (date(2025, 3, 15), time(0), 60),
            (date(2025, 3, 15), STAMPS[2].time(), 59.5),
        ],
    ],
    ids=["stamps", "dates and times"],
)
def test_the_longest_sheet_is_read_and_the_others_are_named(tmp_path, sheet):
    recording = read(workbook(tmp_path / "ann.xlsx", About=[("a band",)], Data=sheet), time_zone="UTC")
    assert (recording.name, recording.start.isoformat()) == ("ann", "2025-03-14T23:59:30+00:00")
    assert rows(recording, "heart_rate") == [[0, 61], [30, 60], [60.5, 59.5]]
    assert recording.notes[-1] == "sheets passed over: About"


def test_a_bad_cell_is_placed_by_its_row(tmp_path):
    with pytest.raises(RecordingError, match="line 4: bpm 'high'"):
        read(workbook(tmp_path / "a.xlsx", Data=[("time", "hr"), (), (0, 60), (5, "high")]))


def test_a_workbook_past_the_limits_is_refused(tmp_path, monkeypatch):
    wide = workbook(tmp_path / "wide.xlsx", Data=[("time", "hr", *range(limits.MAX_COLUMNS)), (0, 60)])
    with pytest.raises(RecordingError, match="1000 columns"):
        read(wide)
    monkeypatch.setattr(limits, "MAX_SHEET_BYTES", 1 << 20)
    with zipfile.ZipFile(wide, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(1 << 20))
    with pytest.raises(RecordingError, match="unpacks to over 1 MiB of sheets"):
        read(wide)


def test_a_philips_band_reads_as_pandas_reads_it(data):
    (path,) = (data / "exports/xlsx").glob("*.xlsx")
    assert read(path).signals == {"heart_rate", "contact"}
    assert "--column counts=activityCounts" in read(path).notes[0]
    frame = pd.read_excel(path, skiprows=8)
    recording = read(path, time_zone="UTC", columns={"counts": "activityCounts"})
    assert (recording.count_scale, recording.start.isoformat()) == ("other", "2022-11-04T23:58:00+00:00")
    assert [bpm for _, bpm in rows(recording, "heart_rate")] == frame.heartRate.dropna().tolist()
    assert np.nansum([counts for _, counts in rows(recording, "counts")]) == frame.activityCounts.sum()
