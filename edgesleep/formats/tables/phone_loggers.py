"""The files of phone apps that have an accelerometer's headings, but another sensor's numbers."""

import re

from edgesleep.formats.registry import Candidate, Rank, Refusal

_OTHER_SENSOR = re.compile(r"(watch)?(gyroscope|magnetometer|gravity)|accelerometer\.", re.IGNORECASE)
_POLAR_MAGNETOMETER = re.compile(r".*_magn?(\.(csv|tsv|txt|dat|gz))*", re.IGNORECASE)


def _is_sensor_logger(file: Candidate) -> bool:
    return bool(_OTHER_SENSOR.match(file.path.name)) and "seconds_elapsed" in file.text[:200]


FORMATS = (
    Refusal(
        "a file of Sensor Logger that has no acceleration with gravity",
        _is_sensor_logger,
        "name its WristMotion.csv, TotalAcceleration.csv or AccelerometerUncalibrated.csv",
        rank=Rank.NAME,
    ),
    # Its header is the accelerometer's, with G for gauss.
    Refusal(
        "Polar Sensor Logger's magnetometer file",
        lambda file: file.is_file and bool(_POLAR_MAGNETOMETER.fullmatch(file.path.name)),
        "name the file that ends in _ACC.txt, or the folder",
        rank=Rank.NAME,
    ),
)
