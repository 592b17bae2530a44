import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from edgesleep.formats.wearables import apple_health
from edgesleep.formats.wearables.unread_apps import GADGETBRIDGE_QUERY
from tests.formats.wearables.exports import (
    START,
    apple_export,
    apple_record,
    assert_signal,
    folder_of,
    gadgetbridge,
    zip_of,
)

RECORDS = [
    apple_record(300, 58.5),
    apple_record(0, 61),
    apple_record(100, 52, "RestingHeartRate"),
    apple_record(200, 40, "HeartRateVariabilitySDNN"),
    '<WorkoutStatistics type="HKQuantityTypeIdentifierHeartRate" average="130"/>\n',
]
EXPORT = {
    "apple_health_export/export_cda.xml": "",
    "apple_health_export/exportación.xml": apple_export(RECORDS),
}


@pytest.mark.parametrize(
    "pack",
    [
        lambda path: zip_of(path / "export.zip", EXPORT),
        lambda path: folder_of(path, EXPORT) / "apple_health_export",
        lambda path: folder_of(path, EXPORT) / "apple_health_export" / "exportación.xml",
    ],
)
@pytest.mark.parametrize("piece_bytes", [300, 1 << 20])
def test_apple_health_gives_its_heart_rate_and_counts_the_rest(pack, piece_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(apple_health, "MAX_TAG_BYTES", piece_bytes)
    recording = read(pack(tmp_path))
    assert (recording.start, recording.start.utcoffset()) == (START, timedelta(hours=1))
    assert_signal(recording, "heart_rate", [0, 300], [61, 58.5])
    assert recording.notes[-1] == "passed over 2 records that are not of heart rate"


def test_an_export_that_is_cut_within_a_number_keeps_only_whole_records(tmp_path):
    text = apple_export(RECORDS)
    recording = read(folder_of(tmp_path, {"export.xml": text[: text.index('value="61') + 8]}))
    assert_signal(recording, "heart_rate", [0], [58.5])
    assert "cut short" in recording.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (apple_export(RECORDS, '<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">'), "entities"),
        (apple_export([apple_record(0, "6" * (3 << 20))]), "limit of 1 MiB"),
        (apple_export([apple_record(0, "fast")]), "startDate or value"),
        (apple_export(RECORDS[2:]), "no heart rate"),
    ],
    ids=["entities", "long tag", "word", "no watch"],
)
def test_a_bad_export_is_refused_with_its_cause(text, cause, tmp_path):
    with pytest.raises(RecordingError, match=cause):
        read(folder_of(tmp_path, {"export.xml": text}))


def test_the_advice_for_gadgetbridge_gives_a_recording(tmp_path):
    with closing(sqlite3.connect(gadgetbridge(tmp_path / "Gadgetbridge"))) as database:
        rows = database.execute(GADGETBRIDGE_QUERY)
        lines = [",".join(map(str, row)) + "\n" for row in [[name for name, *_ in rows.description], *rows]]
    recording = read(folder_of(tmp_path, {"heart_rate.csv": "".join(lines)}) / "heart_rate.csv")
    assert recording.start == START
    assert_signal(recording, "heart_rate", [0, 120], [61, 59])
