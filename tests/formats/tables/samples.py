from datetime import datetime

from openpyxl import Workbook

from tests.formats.contract import Sample, written

START = datetime(2025, 3, 14, 23)
PULSE = "time,bpm\n2025-03-14 23:00:00,61\n2025-03-14 23:00:05,60\n"


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def _folder(cohort):
    (cohort / "night").mkdir()
    return written("heart_rate.csv", PULSE)(cohort / "night").parent


SAMPLES = [
    Sample("table", written("night.csv", PULSE), {"heart_rate": 2}, START),
    Sample("folder of tables", _folder, {"heart_rate": 2}, START),
    Sample(
        "Excel workbook",
        lambda folder: workbook(folder / "night.xlsx", Data=[("time", "Pulse Rate"), (START, 61)]),
        {"heart_rate": 1},
        START,
    ),
    Sample(
        "a file of Sensor Logger that has no acceleration with gravity",
        written("Gyroscope.csv", "time,seconds_elapsed,z,y,x\n1741993200000000000,0,0.1,0,0\n"),
    ),
    Sample(
        "Polar Sensor Logger's magnetometer file",
        written("Polar_Sense_1_MAGN.txt", "Phone timestamp;X [G];Y [G];Z [G]\n2025-03-14T23:00:00;0;0;1\n"),
    ),
]
