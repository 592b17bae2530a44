from datetime import datetime

from tests.formats.contract import Sample
from tests.wfdb_records import lay_out, record

SAMPLES = [
    Sample(
        name,
        lambda folder, file=file: lay_out(folder, record("night", 500)) / file,
        {"ecg": 500, "eeg": 500},
        datetime(1989, 7, 20, 1, 5, 30),
    )
    for name, file in (("WFDB", "night.hea"), ("WFDB part", "night.dat"))
]
