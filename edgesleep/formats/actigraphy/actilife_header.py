"""The top of an ActiLife CSV file: ten lines about the device, then headings. Either may be absent."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.device_clock import header_start
from edgesleep.formats.options import Options
from edgesleep.formats.text.dates import DATE, TIME
from edgesleep.formats.text.layout import bare_rows, split_heading, splittings

COUNT_AXES = ("axis1", "axis2", "axis3")
RAW_AXES = ("accelerometerx", "accelerometery", "accelerometerz")
MAGNITUDES = ("vectormagnitude", "vm")
TIMES = ("time", "timestamp", "datetime")
BANNER = re.compile(r"created by actigraph", re.IGNORECASE)
_HEAD_LINES = 60
_SECOND_AND_THIRD_AXES = 0b1100  # bits of the header's Mode


@dataclass(frozen=True)
class Header:
    """What stands above the rows."""

    title: str
    names: tuple[str, ...]
    """The columns' names, as `split_heading` gives them."""
    bare: bool
    """Whether the file has no headings, so that the names are those of ActiLife's order."""
    delimiter: str
    lines: int
    """How many lines stand above the rows."""

    def field(self, pattern: str) -> str:
        """The group of a pattern in the title, or nothing."""
        match = re.search(pattern, self.title, re.IGNORECASE)
        return match[1].strip() if match else ""

    @property
    def interval_s(self) -> float | None:
        """The epoch period, which is 0 for raw acceleration."""
        period = self.field(r"period \(hh:mm:ss\)\W*(\d\d?:\d\d:\d\d)")
        return sum(int(n) * 60.0**i for i, n in enumerate(period.split(":")[::-1])) if period else None

    def dated(self, options: Options) -> Options:
        """The options, with the title's order of day and month unless the user gave one."""
        letters = re.findall("[dmy]", self.field(r"date format ([dmy]+(?:\W{1,2}[dmy]+){2})").lower())
        order = "".join(dict.fromkeys(letters))
        known = order if order in ("dmy", "mdy", "ymd") else None
        return replace(options, date_order=options.date_order or known)

    def start(self, path: Path, options: Options) -> datetime | None:
        """The title's start, if it has one."""
        day = self.field(r'start date[\s:,;"]*([^\n,;\t"|]+)')
        time = self.field(r"start time\W*(\d\d?:[\d:]+(?: ?[ap]m)?)")
        return header_start(path, day, time, self.dated(options)) if day and time else None


def find_header(text: str) -> Header | None:
    """The header at the start of this text, if it is ActiLife's."""
    lines = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    banner = any(map(BANNER.search, lines))
    wanted = {COUNT_AXES[0], RAW_AXES[0], *((*MAGNITUDES, "activity") if banner else ())}
    for number, delimiter, cells in splittings(lines):
        names = tuple(split_heading(cell)[0] for cell in cells)
        if wanted & set(names):
            return Header("\n".join(lines[: number - 1]), names, False, delimiter, number)
    if not banner or not (bare := bare_rows(lines)):
        return None
    number, delimiter, cells = bare
    header = Header("\n".join(lines[: number - 1]), (), True, delimiter, number - 1)
    names = tuple("time" if TIME.search(c) else "date" for c in cells[:2] if TIME.search(c) or DATE.search(c))
    mode = int(header.field(r"mode ?= ?(\d{1,3})") or 0)
    three = header.interval_s == 0 or mode & _SECOND_AND_THIRD_AXES == _SECOND_AND_THIRD_AXES
    names += COUNT_AXES if three else COUNT_AXES[:1]
    return replace(header, names=(*names, *(f"other{i}" for i in range(len(names), len(cells)))))


def refuse_summary(path: Path, text: str) -> None:
    """Explain that a table of sleep periods is a result and not a recording."""
    for _, _, cells in splittings(text.split("\n")[:_HEAD_LINES]):
        if {"inbedtime", "outbedtime", "efficiency"} <= {split_heading(cell)[0] for cell in cells}:
            raise RecordingError(
                f"{path}: this is a summary of sleep periods, with no counts to score; "
                "give the AGD file, or its export of epochs"
            )
