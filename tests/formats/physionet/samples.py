from tests.formats.contract import Sample
from tests.formats.physionet.test_mmash import user
from tests.formats.physionet.test_sleep_accel import FILES
from tests.wfdb_records import lay_out

SAMPLES = [
    Sample("MMASH", lambda folder: user(folder / "user_1"), {"counts": 3, "heart_rate": 2, "rr": 5}),
    Sample("MMASH file", lambda folder: user(folder / "user_1") / "RR.csv", {"rr": 5}),
    Sample(
        "sleep-accel",
        lambda folder: lay_out(folder, FILES) / "motion/7_acceleration.txt",
        {"acceleration": 1, "heart_rate": 2},
    ),
]
