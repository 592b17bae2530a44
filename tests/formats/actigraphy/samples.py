from tests.formats.actigraphs import (
    START,
    actical,
    actilife_rows,
    actilife_title,
    actiware,
    acttrust,
    agd,
    awd,
    motionware,
    mtn,
)
from tests.formats.contract import Sample, written

COUNTS = [5, 0, 12, 40]
SAMPLES = [
    Sample("Actical", written("night.csv", actical(COUNTS)), {"counts": 4}, START),
    Sample("ActTrust", written("night.txt", acttrust(COUNTS)), {"counts": 4}, START),
    Sample("MotionWatch", written("night.mtn", mtn(COUNTS)), {"counts": 4}, START),
    Sample("MotionWare CSV", written("night.csv", motionware(COUNTS)), {"counts": 4}, START),
    Sample("AWD", written("night.awd", awd(COUNTS)), {"counts": 4}, START),
    Sample("AGD", lambda folder: agd(folder / "night.agd", [(1, 2, 2)] * 4, 30), {"counts": 4}, START),
    Sample(
        "ActiLife CSV", written("night.csv", actilife_title() + actilife_rows(COUNTS)), {"counts": 4}, START
    ),
    Sample("Actiware CSV", written("night.csv", actiware(COUNTS, "de")), {"counts": 4}, START),
    Sample(
        "a summary of sleep periods, with no counts to score",
        written("sleep.csv", "In Bed Time,Out Bed Time,Efficiency\n23:00,07:00,91\n"),
    ),
]
