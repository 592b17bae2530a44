"""Small exports, written from each maker's published layout."""

import json
import sqlite3
import struct
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2025, 3, 14, 23, tzinfo=UTC)
UNIX = int(START.timestamp())
FIT_START = int((START - datetime(1989, 12, 31, tzinfo=UTC)).total_seconds())


def signals(recording):
    """The times and values of each signal."""
    chunks = [chunk for block in recording.blocks(1e10) for chunk in block]
    return {chunk.signal: (chunk.time, chunk.values) for chunk in chunks}


def assert_signal(recording, signal, time, values):
    found = signals(recording)[signal]
    np.testing.assert_allclose(found[0], time, atol=1e-3, rtol=0)
    np.testing.assert_allclose(found[1], values, atol=1e-9, rtol=0)


def folder_of(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zip_of(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


E4 = {
    "ACC.csv": f"{UNIX}.000000, {UNIX}.000000, {UNIX}.000000\n32.000000, 32.000000, 32.000000\n"
    "0,0,64\n-32,16,48\n1,-128,127\n",
    "HR.csv": f"{UNIX + 10}.000000\n1.000000\n61.00\n60.50\n60.25\n59.75\n",
    "IBI.csv": f"{UNIX}.000000, IBI\n12.500000,0.984375\n13.500000,1.000000\n300.250000,0.750000\n",
    "EDA.csv": f"{UNIX}.000000\n4.000000\n0.000000\n0.120000\n",
    "tags.csv": f"{UNIX + 60}.25\n",
}


def fitbit_day(readings, start=START):
    """``readings`` are seconds from ``start`` and beats a minute."""
    rows = [
        {
            "dateTime": f"{start + timedelta(seconds=s):%m/%d/%y %H:%M:%S}",
            "value": {"bpm": bpm, "confidence": 2},
        }
        for s, bpm in readings
    ]
    return json.dumps(rows, indent=2, separators=(",", " : "))


def fitbit_answer(day, readings):
    dataset = [{"time": time, "value": bpm} for time, bpm in readings]
    return json.dumps(
        {
            "activities-heart": [{"dateTime": day, "value": {"restingHeartRate": 55}}],
            "activities-heart-intraday": {"dataset": dataset, "datasetInterval": 1, "datasetType": "second"},
        }
    )


FITBIT_STEPS = '[{"dateTime" : "03/14/25 23:00:00", "value" : "12"}]'


def apple_record(seconds, value, kind="HeartRate"):
    stamp = f"{START + timedelta(hours=1, seconds=seconds):%Y-%m-%d %H:%M:%S} +0100"
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="Zoë > Watch" device="&lt;HKDevice&gt;" '
        f'unit="count/min" creationDate="2025-04-01 08:00:00 +0100" startDate="{stamp}" endDate="{stamp}" '
        f'value="{value}">\n  <MetadataEntry key="HKWasUserEntered" value="1"/>\n </Record>\n'
    )


def apple_export(records, declarations="<!ELEMENT HealthData ANY>"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE HealthData [\n{declarations}\n]>\n'
        f'<HealthData locale="en_GB">\n{"".join(records)}</HealthData>\n'
    )


def gadgetbridge(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE MI_BAND_ACTIVITY_SAMPLE (TIMESTAMP, DEVICE_ID, STEPS, HEART_RATE)")
        rows = [(UNIX + 60 * minute, bpm) for minute, bpm in enumerate([61, 255, 59, -1])]
        database.executemany("INSERT INTO MI_BAND_ACTIVITY_SAMPLE VALUES (?, 1, 0, ?)", rows)
    return path


_BASE_TYPES = {"enum": (0x00, "B"), "u8": (0x02, "B"), "u16": (0x84, "H"), "u32": (0x86, "I")}


def message(number, *fields):
    """A definition and its data. A field is its number, its base type and its values."""
    definition, data = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields)), b"\0"
    for field, kind, *values in fields:
        code, layout = _BASE_TYPES[kind]
        packed = struct.pack(f"<{len(values)}{layout}", *values)
        definition += bytes([field, len(packed), code])
        data += packed
    return definition + data


def stamp(seconds):
    return 253, "u32", FIT_START + seconds


def record(seconds, bpm=60):
    return message(20, stamp(seconds), (3, "u8", bpm))


def hrv(*rr_ms):
    return message(78, (0, "u16", *rr_ms, *[0xFFFF] * (5 - len(rr_ms))))


def timer(seconds, running):
    return message(21, stamp(seconds), (0, "enum", 0), (1, "enum", 0 if running else 4))


def monitoring(seconds, bpm):
    return message(55, (26, "u16", (FIT_START + seconds) & 0xFFFF), (27, "u8", bpm))


def _with_crc(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return data + struct.pack("<H", crc)


def fit(*messages):
    body = message(0, (0, "enum", 4), (1, "u16", 1), (4, "u32", FIT_START)) + b"".join(messages)
    return _with_crc(_with_crc(struct.pack("<BBHI4s", 14, 0x20, 2100, len(body), b".FIT")) + body)
