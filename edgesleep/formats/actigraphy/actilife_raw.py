"""ActiLife's exports of raw acceleration, read a block at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.actilife_header import COUNT_AXES, RAW_AXES, TIMES, Header
from edgesleep.formats.actigraphy.device_clock import moment
from edgesleep.formats.options import Options
from edgesleep.formats.text.dates import date_order
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.formats.text.layout import Column, split_line
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording
from edgesleep.samples import Acceleration, Chunk, Floats

_PROBES = 50
_ROUNDING_S = 0.002  # stamps are written to the millisecond


def read_raw(path: Path, name: str, header: Header, options: Options) -> Recording:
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
    if not stamped:
        return Recording(name, replace(source, start=header.start(path, options)))
    earliest = int(np.nanargmin(first[0]))
    clock = Clock(path, options)
    start = moment(path, source.stamp(clock, *first[2][earliest]), clock.zone)
    return Recording(name, replace(source, start=start, origin=float(first[0][earliest])))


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
