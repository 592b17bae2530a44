"""A pandas DataFrame as a recording. Its headings, units and times are read as those of a table are."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edgesleep import wall_time
from edgesleep.errors import RecordingError
from edgesleep.formats.options import UNITS, Options, unit_name
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS, signal_columns
from edgesleep.formats.tables.signal_files import Timeline, tracks_of
from edgesleep.formats.text.layout import Column, places_of, split_heading
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording
from edgesleep.samples import Floats

if TYPE_CHECKING:
    from pandas import DataFrame

_NAME = "DataFrame"
_HINT = 'name them as in columns={"time": "when", "heart_rate": "beats"}'
_SAMPLE_ROWS = 200
_RR_IN_SECONDS_BELOW = 10.0


def read_frame(frame: "DataFrame", options: Options) -> Recording:
    """The columns that are passed over are named in the recording's notes."""
    header, clock = list(map(str, frame.columns)), Clock(Path(_NAME), options, any_day=True)
    signals = _signals(header, options, clock.column)
    notes = []
    if found := _time(frame, header, clock):
        time, timed_by = found
    elif options.rate_hz:
        time, timed_by = np.arange(len(frame)) / options.rate_hz, []
    elif signals.keys() == {"rr"}:
        (place,), timed_by = signals["rr"], []
        time = _end_to_end(_values(frame.iloc[:, place], header[place], "rr", options))
        notes.append("there is no column time; the beats were laid end to end, so gaps cannot show")
    else:
        raise RecordingError(
            f"{_NAME}: it has no column time, and no index of datetimes or timedeltas; "
            f"{_HINT}, or give rate_hz"
        )
    batch = {}
    for signal, places in signals.items():
        values = [_values(frame.iloc[:, place], header[place], signal, options) for place in places]
        rows = np.column_stack([time, *values])
        rows = rows[~np.isnan(rows[:, 1:]).all(axis=1)]  # signals of different rates leave cells empty
        if len(rows):
            batch[signal] = rows
    if not (tracks := tracks_of(Path(_NAME), clock, [batch])):
        raise RecordingError(f"{_NAME}: no row has both a time and a value")
    timeline = Timeline(tracks)
    used = {*timed_by, *(place for track in tracks for place in signals[track.signal])}
    unused = [repr(heading) for place, heading in enumerate(header) if place not in used]
    if unused:
        notes.append(f"columns that were passed over: {', '.join(unused)}")
    return Recording(
        _NAME,
        [chunk for stretch in timeline.stretches() for chunk in stretch],
        start=timeline.start,
        notes=notes,
        count_scale=options.count_scale or "actigraph",
    )


def _signals(header: Sequence[str], options: Options, time: Column) -> dict[str, list[int]]:
    """The places of each signal's columns. A column that the user gave to one is not also another's."""
    wanted = {signal: signal_columns(signal, options, named=False) for signal in SIGNAL_COLUMNS}
    columns = [time, *(column for each in wanted.values() for column in each)]
    given = {_place(header, column) for column in columns if column.heading}
    free = ["" if place in given else heading for place, heading in enumerate(header)]
    signals = {}
    for signal, each in wanted.items():
        found = (_place(header if column.heading else free, column) for column in each)
        if len(places := [place for place in found if place is not None]) == len(each):
            signals[signal] = places
    if not signals:
        raise RecordingError(
            f"{_NAME}: no signal's heading is among {list(header)[:12]}; "
            f"expected x, y and z, counts, hr, rr or ecg, or {_HINT}"
        )
    return signals


def _place(header: Sequence[str], column: Column) -> int | None:
    places = places_of(header, column)
    if len(places) > 1:
        raise RecordingError(f"{_NAME}: more than one column is named {column.heading or column.name}")
    if column.heading and not places:
        raise RecordingError(f"{_NAME}: it has no column {column.heading!r}")
    return places[0] if places else None


def _values(cells: Any, heading: str, signal: str, options: Options) -> Floats:
    if cells.dtype.kind == "m" and signal == "rr":
        return np.round(wall_time.as_seconds(cells)[0] * 1e3, 6)
    if cells.dtype.kind in "mM":
        raise RecordingError(f"{_NAME}: the column {heading!r} holds times, not {signal}")
    unit = unit_name(options.units.get(signal, split_heading(heading)[1]))
    if signal == "acceleration" and unit and unit not in UNITS[signal]:
        raise RecordingError(f"{_NAME}: {heading!r} is in {unit}, not in {' or '.join(UNITS[signal])}")
    try:
        return cells.to_numpy(dtype=np.float64, na_value=np.nan) * UNITS.get(signal, {}).get(unit, 1.0)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"{_NAME}: the column {heading!r} must hold numbers ({error})") from None


def _time(frame: "DataFrame", header: list[str], clock: Clock) -> tuple[Floats, list[int]] | None:
    """Each row's seconds, and the places of the columns that gave them."""
    column, index, index_name = clock.column, frame.index, str(frame.index.name or "")
    named_index = bool(places_of([index_name], column)) and not (column.heading or "").isdecimal()
    if (index.dtype.kind in "mM" and not column.heading) or (named_index and not places_of(header, column)):
        return _seconds(index.to_series(), index_name, clock), []
    typed = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
    if (place := _place(header, column)) is None and len(typed) == 1:
        place = typed[0]
    if place is None:
        return None
    cells, date = frame.iloc[:, place], _place(header, column.before) if column.before else None
    if date is not None and date != place and cells.astype(str).str.match(r"\d\d?:").any():
        joined = frame.iloc[:, date].astype(str) + " " + cells.astype(str)
        return _seconds(joined, header[place], clock), [date, place]
    return _seconds(cells, header[place], clock), [place]


def _end_to_end(rr: Floats) -> Floats:
    lengths = np.where(np.isfinite(rr) & (rr > 0), rr, 0.0)
    in_seconds = lengths.any() and np.median(lengths[lengths > 0]) < _RR_IN_SECONDS_BELOW
    return np.round(np.cumsum(lengths) / (1.0 if in_seconds else 1e3), 6)


def _seconds(cells: Any, heading: str, clock: Clock) -> Floats:
    column = clock.column
    if column.on_unit:
        column.on_unit(split_heading(heading)[1])
    if cells.dtype.kind in "iuf":
        return clock.seconds(cells.to_numpy(dtype=np.float64, na_value=np.nan))
    if cells.dtype.kind not in "mM":
        cells = cells.infer_objects()
    if cells.dtype.kind not in "mM":
        return _from_text(cells, heading, clock)
    seconds, dated = wall_time.as_seconds(cells)
    if not dated or np.isnan(seconds).all():
        return seconds
    clock.absolute, clock.zone = True, clock.zone or wall_time.zone_of(seconds, dated)
    return wall_time.unix_s(seconds, dated, clock.zone)


def _from_text(cells: Any, heading: str, clock: Clock) -> Floats:
    column, known = clock.column, cells.notna().to_numpy()
    texts, stamps = [str(cell).strip() for cell in cells[known]], np.full(len(cells), np.nan)
    if column.on_sample:
        column.on_sample(texts[:: len(texts) // _SAMPLE_ROWS + 1])
    for row, text in zip(np.flatnonzero(known).tolist(), texts, strict=True):
        try:
            stamps[row] = column.parse(text, None)
        except ValueError as error:
            raise RecordingError(f"{_NAME}, row {row}: the {heading} {text[:60]!r} {error}") from None
    return clock.seconds(stamps)
