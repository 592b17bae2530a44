"""ActiLife's CSV exports: counts for each epoch, or raw acceleration."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.actilife_header import (
    BANNER,
    COUNT_AXES,
    MAGNITUDES,
    RAW_AXES,
    TIMES,
    Header,
    find_header,
)
from edgesleep.formats.actigraphy.actilife_raw import read_raw
from edgesleep.formats.actigraphy.count_epochs import magnitude
from edgesleep.formats.actigraphy.device_clock import (
    counted_epochs,
    moment,
    stamped_epochs,
    without_clock_changes,
)
from edgesleep.formats.options import Options
from edgesleep.formats.text.dates import DATE, date_order
from edgesleep.formats.text.decoding import head_text, text_blocks
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording


def recognises(_head: bytes, _suffix: str, text: str) -> bool:
    """Whether a file has ActiLife's first line, or its headings."""
    if BANNER.search(text[:1024]):
        return True
    if not (header := find_header(text)):
        return False
    if COUNT_AXES[0] in header.names:
        return "day" not in header.names or "date" in header.names  # numbered days are not ActiLife's
    # Other loggers use the raw headings too, but with other columns or with numbers for times.
    return header.names == RAW_AXES or (header.names == ("timestamp", *RAW_AXES) and bool(DATE.search(text)))


def read_actilife(path: Path, name: str, options: Options) -> Recording:
    """Read an export of either kind."""
    if not (header := find_header(head_text(path))):
        raise RecordingError(f"{path}: no rows of counts or acceleration below ActiLife's header")
    if RAW_AXES[0] in header.names or header.interval_s == 0:
        return read_raw(path, name, header, options)
    axes = _axes(header)
    columns = [Column(axis) for axis in axes]
    clock = None
    if set(TIMES) & set(header.names) or "time" in options.columns:
        rows = (text.split("\n", header.lines * (first == 1))[-1] for first, text in text_blocks(path))
        order = options.date_order or date_order(rows) or header.dated(options).date_order
        clock = Clock(path, replace(options, date_order=order))
        columns.append(clock.column)
    blocks = read_rows(path, columns, headings=header.names if header.bare else ())
    values = np.concatenate([np.empty((0, len(columns))), *(block.values for block in blocks)])
    counts, scale = magnitude(values[:, : len(axes)])
    if clock:
        stamps = clock.seconds(values[:, -1])
        if clock.absolute:
            stamps = without_clock_changes(path, stamps, clock.zone, None)
        epochs, first = stamped_epochs(path, stamps, counts)
        start = moment(path, first, clock.zone) if clock.absolute else None
    elif interval_s := 1 / options.rate_hz if options.rate_hz else header.interval_s:
        epochs, start = counted_epochs(path, counts, interval_s), header.start(path, options)
    else:
        raise RecordingError(
            f"{path}: it has neither times nor an epoch period; give rows a second as --rate"
        )
    scale = options.count_scale or ("actigraph" if axes[0] in MAGNITUDES else scale)
    return Recording(name, [epochs], start=start, count_scale=scale)


def _axes(header: Header) -> tuple[str, ...]:
    choices = (COUNT_AXES, *((name,) for name in (*MAGNITUDES, COUNT_AXES[0], "activity")))
    return next(axes for axes in choices if set(axes) <= set(header.names))
