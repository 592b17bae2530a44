"""ActiLife's CSV exports: counts for each epoch, or raw acceleration, which is read a block at a time.

A file begins with ten lines about the device, then headings. Either may be absent.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy import device_clock
from edgesleep.formats.actigraphy.count_epochs import magnitude
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank, Refusal
from edgesleep.formats.text.dates import DATE, TIME, date_order
from edgesleep.formats.text.decoding import head_text, text_blocks
from edgesleep.formats.text.layout import Column, bare_rows, split_heading, split_line, splittings
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording
from edgesleep.samples import Acceleration, Chunk, Floats

COUNT_AXES = ("axis1", "axis2", "axis3")
RAW_AXES = ("accelerometerx", "accelerometery", "accelerometerz")
MAGNITUDES = ("vectormagnitude", "vm")
TIMES = ("time", "timestamp", "datetime")
BANNER = re.compile(r"created by actigraph", re.IGNORECASE)
_HEAD_LINES = 60
_SECOND_AND_THIRD_AXES = 0b1100  # bits of the header's Mode
_PROBES = 50
_ZULU = re.compile(r"(\d\d:\d\d:\d\d)((?:[.,]\d+)?)Z")
_LOCAL_NOTE = "its times end in Z but begin at the header's local start time, so they were read as local"
_UTC_NOTE = "its times end in Z and were read as UTC; if they are the device's own, give --time-zone UTC"
_ROUNDING_S = 0.002  # stamps are written to the millisecond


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
    cells: tuple[str, ...] = ()
    """The headings as they are written."""

    def field(self, pattern: str) -> str:
        """The group of a pattern in the title, or nothing."""
        match = re.search(pattern, self.title, re.IGNORECASE)
        return match[1].strip() if match else ""

    @property
    def interval_s(self) -> float | None:
        """The epoch period, which is 0 for raw acceleration."""
        period = self.field(r"period \(hh:mm:ss\)\W*(\d\d?:\d\d:\d\d)")
        return sum(int(n) * 60.0**i for i, n in enumerate(period.split(":")[::-1])) if period else None

    def unread(self, read: Sequence[str]) -> list[str]:
        """The note on the columns besides these and the times."""
        cells = self.cells or [f"number {place}" for place in range(1, len(self.names) + 1)]
        used = {*read, "date", *TIMES}
        return passed_over(
            "columns", [c for c, name in zip(cells, self.names, strict=True) if name not in used]
        )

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
        return device_clock.header_start(path, day, time, self.dated(options)) if day and time else None


def _find_header(text: str) -> Header | None:
    """The header at the start of this text, if it is ActiLife's."""
    lines = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    banner = any(map(BANNER.search, lines))
    wanted = {COUNT_AXES[0], RAW_AXES[0], *((*MAGNITUDES, "activity") if banner else ())}
    for number, delimiter, cells in splittings(lines):
        names = tuple(split_heading(cell)[0] for cell in cells)
        if wanted & set(names):
            return Header("\n".join(lines[: number - 1]), names, False, delimiter, number, tuple(cells))
    if not banner or not (bare := bare_rows(lines)):
        return None
    number, delimiter, cells = bare
    header = Header("\n".join(lines[: number - 1]), (), True, delimiter, number - 1)
    names = tuple("time" if TIME.search(c) else "date" for c in cells[:2] if TIME.search(c) or DATE.search(c))
    mode = int(header.field(r"mode ?= ?(\d{1,3})") or 0)
    three = header.interval_s == 0 or mode & _SECOND_AND_THIRD_AXES == _SECOND_AND_THIRD_AXES
    names += COUNT_AXES if three else COUNT_AXES[:1]
    return replace(header, names=(*names, *(f"other{i}" for i in range(len(names), len(cells)))))


def _zone_notes(path: Path, header: Header, options: Options) -> list[str]:
    """Programs that save the table again put a Z after the device's local times. The header shows that."""
    first_row = head_text(path).split("\n", header.lines)[-1].lstrip().partition("\n")[0]
    if not (stamp := _ZULU.search(first_row)):
        return []
    if header.field(r"start time\W*(\d\d?:\d\d:\d\d)").zfill(8) == stamp[1]:
        return [_LOCAL_NOTE]
    return [_UTC_NOTE] * (options.time_zone not in (None, "UTC"))


def _without_z(text: str) -> str:
    return _ZULU.sub(r"\1\2", text)


def _is_summary(file: Candidate) -> bool:
    """Whether a file is a table of sleep periods, which is a result and not a recording."""
    rows = (cells for _, _, cells in splittings(file.text.split("\n")[:_HEAD_LINES]))
    wanted = {"inbedtime", "outbedtime", "efficiency"}
    return any(wanted <= {split_heading(cell)[0] for cell in cells} for cells in rows)


def recognises(file: Candidate) -> bool:
    """Whether a file has ActiLife's first line, or its headings."""
    text = file.text
    if BANNER.search(text[:1024]):
        return True
    if not (header := _find_header(text)):
        return False
    if COUNT_AXES[0] in header.names:
        return "day" not in header.names or "date" in header.names  # numbered days are not ActiLife's
    # Other loggers use the raw headings too, but with other columns or with numbers for times.
    return header.names == RAW_AXES or (header.names == ("timestamp", *RAW_AXES) and bool(DATE.search(text)))


def read_actilife(path: Path, name: str, options: Options) -> Recording:
    """Read an export of either kind."""
    if not (header := _find_header(head_text(path))):
        raise RecordingError(f"{path}: no rows of counts or acceleration below ActiLife's header")
    if RAW_AXES[0] in header.names or header.interval_s == 0:
        return _read_raw(path, name, header, options)
    axes = _axes(header)
    columns = [Column(axis) for axis in axes]
    clock, notes = None, _zone_notes(path, header, options)
    if set(TIMES) & set(header.names) or "time" in options.columns:
        rows = (text.split("\n", header.lines * (first == 1))[-1] for first, text in text_blocks(path))
        order = options.date_order or date_order(rows) or header.dated(options).date_order
        clock = Clock(path, replace(options, date_order=order))
        columns.append(clock.column)
    local = ((first, _without_z(text)) for first, text in text_blocks(path)) if _LOCAL_NOTE in notes else None
    blocks = read_rows(path, columns, headings=header.names if header.bare else (), blocks=local)
    values = np.concatenate([np.empty((0, len(columns))), *(block.values for block in blocks)])
    counts, scale = magnitude(values[:, : len(axes)])
    if clock:
        stamps = clock.seconds(values[:, -1])
        if clock.absolute:
            written, stamps = stamps, device_clock.without_clock_changes(path, stamps, clock.zone, None)
            notes += device_clock.clock_change_notes(written, stamps)
        epochs, first = device_clock.stamped_epochs(path, stamps, counts)
        start = device_clock.moment(path, first, clock.zone) if clock.absolute else None
    elif interval_s := 1 / options.rate_hz if options.rate_hz else header.interval_s:
        epochs, start = device_clock.counted_epochs(path, counts, interval_s), header.start(path, options)
    else:
        raise RecordingError(
            f"{path}: it has neither times nor an epoch period; give rows a second as --rate"
        )
    scale = options.count_scale or ("actigraph" if axes[0] in MAGNITUDES else scale)
    return Recording(name, [epochs], start=start, count_scale=scale, notes=notes + header.unread(axes))


def _axes(header: Header) -> tuple[str, ...]:
    choices = (COUNT_AXES, *((name,) for name in (*MAGNITUDES, COUNT_AXES[0], "activity")))
    return next(axes for axes in choices if set(axes) <= set(header.names))


def _read_raw(path: Path, name: str, header: Header, options: Options) -> Recording:
    """Check the first block now, and leave the samples on disk."""
    rate_hz = options.rate_hz or float(header.field(r"at (\d{1,4}) ?hz") or 0)
    stamped = bool(set(TIMES) & set(header.names))
    if not stamped and not rate_hz:
        raise RecordingError(f"{path}: it has neither times nor a rate; give rows a second as --rate")
    if stamped:
        rows = next(text_blocks(path))[1].split("\n", header.lines)[-1]
        order = options.date_order or date_order([rows]) or header.dated(options).date_order
        options = replace(options, date_order=order)
    source = _Raw(path, header, options, rate_hz, stamped)
    if not (first := next(source.blocks(), None)) or not np.isfinite(first[0]).any():
        raise RecordingError(f"{path}: no rows of acceleration below the header")
    notes = _zone_notes(path, header, options)
    notes += header.unread(RAW_AXES if RAW_AXES[0] in header.names else COUNT_AXES)
    if not stamped:
        return Recording(name, replace(source, start=header.start(path, options)), notes=notes)
    earliest = int(np.nanargmin(first[0]))
    clock = Clock(path, options)
    number, line = first[2][earliest]
    stamp = source.stamp(clock, number, _without_z(line) if _LOCAL_NOTE in notes else line)
    start = device_clock.moment(path, stamp, clock.zone)
    return Recording(name, replace(source, start=start, origin=float(first[0][earliest])), notes=notes)


@dataclass(frozen=True)
class _Raw:
    path: Path
    header: Header
    options: Options
    rate_hz: float
    stamped: bool
    start: datetime | None = None
    origin: float = 0.0
    signals = frozenset({Acceleration.signal})

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        last = np.full((1, 3), np.nan)
        for time, block, _ in self.blocks():
            # In idle sleep the device stores nothing and ActiLife writes zeros: it lay as it was.
            xyz = np.concatenate([last, block])
            if (idle := ~xyz.any(axis=1)).any():
                xyz = xyz[np.maximum.accumulate(np.where(idle, 0, np.arange(len(xyz))))]
            last = xyz[-1:]
            yield [Acceleration((time - self.origin).round(6), xyz[1:])]

    def blocks(self) -> Iterator[tuple[Floats, Floats, list[tuple[int, str]]]]:
        """Yield the times and samples of each block and, if it is stamped, its numbered lines."""
        header, done, lines = self.header, 0, dict[int, str]()

        def remembered() -> Iterator[tuple[int, str]]:
            for first, text in text_blocks(self.path):
                if self.stamped:
                    lines.clear()
                    lines.update(enumerate(text.split("\n"), first))
                yield first, text

        # The device's clock knows no summer time, and neither does UTC.
        clock = Clock(self.path, replace(self.options, time_zone="UTC"))
        columns = [Column(axis) for axis in (RAW_AXES if RAW_AXES[0] in header.names else COUNT_AXES)]
        headings = header.names if header.bare else ()
        for rows in read_rows(self.path, columns, headings=headings, blocks=remembered()):
            if count := len(rows.values):
                texts = [(line, lines[line]) for line in rows.lines] if self.stamped else []
                time = self._times(clock, texts) if texts else np.arange(done, done + count) / self.rate_hz
                done += count
                yield time, rows.values, texts

    def _times(self, clock: Clock, lines: list[tuple[int, str]]) -> Floats:
        """Dates are slow to read, so a block whose probes lie on a straight line is taken to be even."""
        probes = np.linspace(0, len(lines) - 1, _PROBES).astype(int)
        stamps = np.array([self.stamp(clock, *lines[i]) for i in probes])
        with np.errstate(all="ignore"), suppress(ZeroDivisionError):
            rate_hz = self.rate_hz or float(np.round((len(lines) - 1) / (stamps[-1] - stamps[0])))
            even: Floats = stamps[0] + np.arange(len(lines)) * (1 / rate_hz)
            if np.all(np.abs(even[probes] - stamps) < _ROUNDING_S):
                return even
        return np.array([self.stamp(clock, *line) for line in lines])

    def stamp(self, clock: Clock, number: int, line: str) -> float:
        cells = dict(zip(self.header.names, split_line(line, self.header.delimiter), strict=False))
        text = " ".join(cells[name] for name in ("date", *TIMES) if cells.get(name))
        try:
            return clock.stamp(text)
        except ValueError as error:
            raise RecordingError(f"{self.path}, line {number}: time {text[:60]!r} {error}") from None


FORMATS = (
    Format("ActiLife CSV", recognises, read_actilife, rank=Rank.HEADINGS),
    Refusal(
        "a summary of sleep periods, with no counts to score",
        _is_summary,
        "give the AGD file, or its export of epochs",
        rank=Rank.HEADINGS,
    ),
)
