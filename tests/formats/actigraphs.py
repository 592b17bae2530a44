"""Small files in each actigraph's format. All start on 4 March 2025 at 23:59."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

START = datetime(2025, 3, 4, 23, 59)
LANGUAGES = {
    "en": ("Line,Date,Time,Off-Wrist Status,Activity,Marker,Sleep/Wake", "%m/%d/%Y,%I:%M:%S %p", "NaN"),
    "fr": ("Ligne,Date,Heure,Hors poignet,Activité,Marqueur,Sommeil/Éveil", "%d/%m/%Y,%H:%M:%S", "NAN"),
    "de": (
        "Zeile,Datum,Zeit,Nicht am Handgelenk,Aktivität,Markierung,Schlaf/Wach",
        "%d.%m.%Y,%H:%M:%S",
        "kZ",
    ),
    "ja": ("行,日付,時刻,非装着,活動量,マーカー,睡眠/覚醒", "%Y/%m/%d,%H:%M:%S", "非数値"),
}


def actilife_title(period="00:00:30", mode=13):
    return (
        "------------ Data File Created By ActiGraph GT3X+ date format dd/MM/yyyy at 30 Hz -----------\n"
        f"Serial Number: X1\nStart Time 23:59:00\nStart Date 04/03/2025\nEpoch Period (hh:mm:ss) {period}\n"
        "Download Time 09:00:00\nDownload Date 06/03/2025\nCurrent Memory Address: 0\n"
        f"Current Battery Voltage: 4.1     Mode = {mode}\n{'-' * 50}\n"
    )


def actilife_rows(counts, step_s=30, start=START):
    """Dated rows whose vector magnitude is seven times each count."""
    return "Date, Time, Axis1,Axis2,Axis3,Steps\n" + "".join(
        f"{start + timedelta(seconds=i * step_s):%d/%m/%Y,%H:%M:%S},{2 * n},{3 * n},{6 * n},0\n"
        for i, n in enumerate(counts)
    )


def awd(counts, code=" 2 ", day="04-Mar-2025"):
    return f"wrist\n{day}\n23:59\n{code}\n00\nV1\nX\n" + "".join(f"{count}\n" for count in counts)


def actiware(counts, language="en", off_wrist=(), seconds=None):
    header, dates, missing = LANGUAGES[language]
    rows = [
        f"{i + 1},{START + timedelta(seconds=seconds[i] if seconds else 30 * i):{dates}},"
        f"{int(i in off_wrist)},{missing if count is None else count},0,0"
        for i, count in enumerate(counts)
    ]
    lines = ["Actiware (05.00)", "", "------- A -------", "Offset:,+01:00", *["REST,1,2"] * 250]
    lines += ["------- B -------", header, "", *rows]
    return "".join('"' + line.replace(",", '","') + '",\n' if line else "\n" for line in lines)


def agd(path, rows, step_s=10):
    first_s = int((START - datetime.min).total_seconds())
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE settings (settingName, settingValue)")
        axes = ", ".join(f"axis{i + 1}" for i in range(len(rows[0])))
        database.execute(f"CREATE TABLE data (dataTimestamp, {axes})")
        stamped = [((first_s + i * step_s) * 10**7, *row) for i, row in enumerate(rows)]
        database.executemany(f"INSERT INTO data VALUES (?{', ?' * len(rows[0])})", stamped)
    return path


def _stamps(count, step_s, start=START):
    return [start + timedelta(seconds=i * step_s) for i in range(count)]


def actical(counts, step_s=30, dates="%d-%b-%y", start=START):
    """Times are written to the minute, whatever the epoch."""
    top = "Actical List Export File  (Version 03.00)\nIdentity:,X\n\n---- Epoch-by-Epoch Data ----\n"
    top += "Epoch#,Day#,Elapsed,Date,Time,Activity,Steps,Activity\n,,Seconds,,,Counts,,Intensity\n"
    top += ",,,,,,,(1=sedentary)\n"
    stamps = _stamps(len(counts), step_s, start)
    return top + "".join(
        f"{i},1,{(i + 1) * step_s},{stamps[i]:{dates}},{stamps[i]:%H:%M},{n},3,1\n"
        for i, n in enumerate(counts)
    )


def acttrust(counts, step_s=30, dates="%d/%m/%Y", start=START, off_wrist=()):
    top = "+---+ Condor Instruments Report +---+\nMODE : PIM/TAT/ZCM\n+-------+\n"
    top += "DATE/TIME,MS,TEMPERATURE,PIM,PIMn,ZCM,STATE\n"
    stamps = _stamps(len(counts), step_s, start)
    return top + "".join(
        f"{stamps[i]:{dates} %H:%M:%S},0,29.5,{n},0.5,9,{4 * (i in off_wrist)}\n"
        for i, n in enumerate(counts)
    )


def motionware(counts, step_s=30, dates="%d/%m/%Y", start=START):
    rows = zip(_stamps(len(counts), step_s, start), counts, strict=True)
    top = "UserID,X\nRaw data:\nDate,Time,Activity (MW counts),Light (lux)\n"
    return top + "".join(f"{stamp:{dates},%H:%M:%S},{n},1.5\n" for stamp, n in rows)


def mtn(counts, step_s=30, start=START):
    changes = [
        "<property><name>=StartTime</name><content>2001-01-01 00:00:00</content></property>",
        f"<property><name>=StartTime</name><content>{start}</content></property>",
        *(
            f"<channel><name>{name}</name><epoch>{step_s}</epoch><offset>0</offset>"
            f'<data encoding="text">{"".join(f"{n}," + chr(10) for n in values)}</data></channel>'
            for name, values in (("motion", counts), ("Light", [1.5]))
        ),
    ]
    log = "".join(f"<change>{change}</change>\n" for change in changes)
    return f'<?xml version="1.0" encoding="UTF-8"?><motionfile><log2>{log}</log2></motionfile>'
