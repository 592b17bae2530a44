"""Exports of phone apps that are known but not read, since their layouts differ with the band and version."""

import sqlite3
from contextlib import closing, suppress

from edgesleep.formats.registry import Candidate, Rank, Refusal

_SAMSUNG = ("com.samsung.health.", "com.samsung.shealth.")
GADGETBRIDGE_QUERY = (
    "SELECT TIMESTAMP AS time, HEART_RATE AS bpm FROM MI_BAND_ACTIVITY_SAMPLE "
    "WHERE HEART_RATE BETWEEN 20 AND 250"
)


def _is_samsung(place: Candidate) -> bool:
    names = [part for member in place.members for part in member.parts]
    names += [place.path.name] if place.suffix == ".json" else []
    return place.text.startswith(_SAMSUNG) or any(name.startswith(_SAMSUNG) for name in names)


def _is_gadgetbridge(place: Candidate) -> bool:
    if place.is_zip:
        return any(member.name.lower() in ("gadgetbridge", "gadgetbridge.db") for member in place.members)
    if place.head.startswith(b"SQLite format 3"):
        uri = f"{place.path.resolve().as_uri()}?mode=ro&immutable=1"
        with suppress(sqlite3.Error, ValueError), closing(sqlite3.connect(uri, uri=True)) as database:
            query = "SELECT 1 FROM sqlite_master WHERE name GLOB '*_ACTIVITY_SAMPLE'"
            return database.execute(query).fetchone() is not None
        return place.path.stem.lower() == "gadgetbridge"
    return False


FORMATS = (
    Refusal(
        "a Samsung Health export",
        _is_samsung,
        "it is not read. Its heart rate by the minute is in jsons/com.samsung.shealth.tracker.heart_rate: "
        "save start_time and heart_rate from those files as a CSV file with the headings time,bpm",
        rank=Rank.SIGNATURE,
    ),
    Refusal(
        "a Gadgetbridge export",
        _is_gadgetbridge,
        "it is not read. Unpack it if it is a zip, and save the heart rate from your band's table, as in: "
        f'sqlite3 -csv -header Gadgetbridge "{GADGETBRIDGE_QUERY}" > heart_rate.csv',
        rank=Rank.SIGNATURE,
    ),
)
