from tests.formats.contract import Sample, written
from tests.formats.wearables.exports import (
    E4,
    FITBIT_STEPS,
    START,
    apple_export,
    apple_record,
    fit,
    fitbit_day,
    folder_of,
    gadgetbridge,
    hrv,
    record,
    zip_of,
)

SESSION = {"acceleration": 3, "heart_rate": 4, "rr": 3}
ACTIVITY = fit(record(0), hrv(900), record(1), hrv(950), record(2))
DAYS = {
    "heart_rate-2025-03-14.json": fitbit_day([(0, 61), (5, 60)]),
    "heart_rate-2025-03-15.json": fitbit_day([(3600, 55)]),
}
APPLE = apple_export([apple_record(0, 61), apple_record(300, 58)])
SAMSUNG = (
    "com.samsung.shealth.tracker.heart_rate,6312006,2\nsource,com.samsung.health.heart_rate.start_time\n"
)

SAMPLES = [
    Sample("Empatica E4", lambda folder: folder_of(folder / "night", E4), SESSION, START),
    Sample("Empatica E4", lambda folder: zip_of(folder / "night.zip", E4), SESSION, START),
    Sample("Empatica E4 file", written("night.csv", E4["IBI.csv"]), {"rr": 3}, START),
    Sample(
        "Empatica E4 file of a session", lambda folder: folder_of(folder, E4) / "IBI.csv", {"rr": 3}, START
    ),
    Sample(
        "an Empatica E4's pulse wave, skin conductance, temperature or tags",
        written("EDA.csv", E4["EDA.csv"]),
    ),
    Sample("FIT", written("night.fit", ACTIVITY), {"heart_rate": 3, "rr": 2}, START),
    Sample("Fitbit days", lambda folder: folder_of(folder / "ann", DAYS), {"heart_rate": 3}, START),
    Sample(
        "Fitbit day among others",
        lambda folder: folder_of(folder, DAYS) / min(DAYS),
        {"heart_rate": 2},
        START,
    ),
    Sample("Fitbit JSON", written("night.json", DAYS[min(DAYS)]), {"heart_rate": 2}, START),
    Sample("a Fitbit file with no readings of heart rate", written("steps-2025-03-14.json", FITBIT_STEPS)),
    Sample("Apple Health", written("export.xml", APPLE), {"heart_rate": 2}, START),
    Sample("the clinical copy of an Apple Health export", written("export_cda.xml", "<ClinicalDocument/>")),
    Sample("a Samsung Health export", written("pulse.csv", SAMSUNG)),
    Sample(
        "a Samsung Health export",
        lambda folder: zip_of(
            folder / "data.zip", {"ann/com.samsung.shealth.tracker.heart_rate.1.csv": SAMSUNG}
        ),
    ),
    Sample("a Gadgetbridge export", lambda folder: gadgetbridge(folder / "band.db")),
    Sample(
        "a Gadgetbridge export", lambda folder: zip_of(folder / "backup.zip", {"database/Gadgetbridge": ""})
    ),
]
