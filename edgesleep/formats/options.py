"""What the user says about a file that the file does not say itself, and the units that either can name."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self, TypedDict
from zoneinfo import ZoneInfo

from edgesleep.errors import RecordingError
from edgesleep.recording import CountScale

_MICROVOLTS = {"uv": 1.0, "nv": 1e-3, "mv": 1e3, "v": 1e6}
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "acceleration": {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.80665},
    "heart_rate": {"bpm": 1.0, "hz": 60.0},
    "rr": {"ms": 1.0, "s": 1e3, "us": 1e-3},
    "ecg": {"mv": 1.0, "uv": 1e-3, "v": 1e3},
    **dict.fromkeys(("eeg", "eog", "emg"), _MICROVOLTS),
}
"""What to multiply by, to get the unit of each signal's chunks."""

_SPELLINGS = {
    "s": "secs?|seconds?",
    "ms": "msecs?|milliseconds?",
    "us": "microseconds?",
    "ns": "nanoseconds?",
    "min": "mins|minutes",
    "h": "hr|hours",
    "d": "days",
    "m/s2": "m/?s-?2|m/s/s",
    "uv": "microvolts?",
    "mv": "millivolts?",
}


def unit_name(text: str) -> str:
    """A unit as `UNITS` spells it: "µV" is uv, and "m/s^2" is m/s2."""
    text = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text).casefold()).replace("μ", "u")
    return next((name for name, others in _SPELLINGS.items() if re.fullmatch(others, text)), text)


COUNT_SCALES = ("actigraph", "other")
DATE_ORDERS = ("dmy", "mdy", "ymd")
STAGE_NUMBERS = {
    "aasm": {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "R"},
    "rk": {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "N3", 5: "R"},
    "dreams": {5: "W", 4: "R", 3: "N1", 2: "N2", 1: "N3", 0: "N3"},
}
"""The ways in which labs number the stages."""
SIGNAL_NAMES = ("counts", "heart_rate", "rr", "ecg", "eeg", "eog", "emg", "respiration", "contact")
COLUMN_NAMES = ("time", "date", "x", "y", "z", *SIGNAL_NAMES, "stage")


class Keywords(TypedDict, total=False):
    """The keywords of `read`: the fields of `Options`, where None stands for the default."""

    channels: Mapping[str, str] | None
    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    rate_hz: float | None
    time_zone: str | None
    date_order: str | None
    stage_numbers: str | None
    count_scale: CountScale | None


@dataclass(frozen=True)
class Options:
    """Every reader gets these. Each is a keyword of `read`, and a flag."""

    channels: Mapping[str, str] = field(default_factory=dict)
    """The label of the channel to take for a signal; an empty label leaves the signal out."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading, or the place from 1, of each of `COLUMN_NAMES`; an empty one leaves the column out."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of a signal, or of ``time``."""
    rate_hz: float | None = None
    """Rows a second, in a table with no times."""
    time_zone: str | None = None
    """The IANA zone of times that have no offset."""
    date_order: str | None = None
    stage_numbers: str | None = None
    count_scale: CountScale | None = None
    """Whose counts a file holds, where its format does not say."""
    in_cohort: bool = False
    """Not the user's to give: many recordings are open at once, so a large one should stay on disk."""
    opening: bool = False
    """Nor is this: only the first minutes of large tables are wanted."""

    def __post_init__(self) -> None:
        for flag, given, known in (
            ("--column", self.columns, COLUMN_NAMES),
            ("--unit", self.units, UNITS),
            ("--date-order", [self.date_order], DATE_ORDERS),
            ("--stage-numbers", [self.stage_numbers], STAGE_NUMBERS),
            ("--count-scale", [self.count_scale], COUNT_SCALES),
            *((f"--unit {of}", [unit_name(unit)], UNITS.get(of, ())) for of, unit in self.units.items()),
        ):
            if wrong := [name for name in given if name is not None and name not in known]:
                raise RecordingError(f"{flag}: {wrong[0]!r} is not one of {', '.join(known)}")
        if self.rate_hz is not None and not 1e-3 <= self.rate_hz <= 1e6:
            raise RecordingError(f"--rate: {self.rate_hz} is not from 0.001 to a million rows a second")
        try:
            _ = self.zone
        except (KeyError, ValueError, OSError):
            raise RecordingError(
                f"--time-zone: {self.time_zone!r} is not an IANA zone such as Europe/Berlin"
            ) from None

    @classmethod
    def of(cls, keywords: Keywords) -> Self:
        """The options that these keywords give."""
        return cls(**{name: value for name, value in keywords.items() if value is not None})  # type: ignore[arg-type]

    @property
    def zone(self) -> ZoneInfo | None:
        """The zone of local times; None is this machine's."""
        return ZoneInfo(self.time_zone) if self.time_zone else None
