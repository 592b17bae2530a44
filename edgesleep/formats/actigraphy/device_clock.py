"""The clocks of actigraphs, which run on through a change to or from summer time."""

from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.count_epochs import check_interval, to_epochs
from edgesleep.formats.options import Options
from edgesleep.formats.text.times import Clock, main_span, since, usual_interval_s
from edgesleep.samples import EPOCH_S, Contact, Counts, Floats

_HOUR_S = 3600.0


def header_start(path: Path, day: str, time: str, options: Options) -> datetime:
    """The start that a header gives."""
    clock = Clock(path, options)
    try:
        return moment(path, clock.stamp(f"{day} {time}"), clock.zone)
    except ValueError as error:
        raise RecordingError(f"{path}: the start {f'{day} {time}'[:60]!r} {error}") from None


def moment(path: Path, stamp: float, zone: tzinfo | None) -> datetime:
    """A Unix time on the wall clock of a zone; None is this machine's."""
    try:
        return datetime.fromtimestamp(stamp, UTC).astimezone(zone)
    except (ValueError, OverflowError, OSError):
        raise RecordingError(f"{path}: its start is not a date that exists") from None


def counted_epochs(path: Path, counts: Floats, interval_s: float) -> Counts:
    """The epochs of counts that follow each other without stamps."""
    check_interval(path, interval_s)
    if not len(counts):
        raise RecordingError(f"{path}: no counts below the header")
    return to_epochs(Counts(np.arange(len(counts), dtype=np.float64) * interval_s, counts), interval_s)


def stamped_epochs(path: Path, stamps: Floats, counts: Floats) -> tuple[Counts, float]:
    """The epochs of stamped counts, and the stamp at which they start."""
    counts, stamps = counts[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
    if not len(stamps):
        raise RecordingError(f"{path}: no row with a time below the header")
    interval_s = usual_interval_s(stamps) or EPOCH_S
    check_interval(path, interval_s)
    rivals = (stamps[1:] == stamps[:-1]) & (counts[1:] > counts[:-1])
    if interval_s > EPOCH_S and rivals.sum() > max(2, len(stamps) / 100):
        raise RecordingError(f"{path}: its times have lost their seconds; save them as hours:minutes:seconds")
    first, _ = main_span([stamps])
    return to_epochs(Counts(since(first, stamps), counts), interval_s), first


def worn_epochs(path: Path, stamps: Floats, counts: Floats, off: Floats) -> tuple[Counts, Contact, float]:
    """As `stamped_epochs`, with no counts but a loss of contact where ``off`` is 1."""
    epochs, first = stamped_epochs(path, stamps, np.where(off == 1, np.nan, counts))
    flags, _ = stamped_epochs(path, stamps, (off == 1).astype(np.float64))
    off_s = flags.time[(flags.counts > 0) & np.isnan(epochs.counts)]
    return epochs, Contact(off_s, np.zeros(len(off_s))), first


def clock_change_notes(stamps: Floats, mended: Floats) -> list[str]:
    """What to tell the user if `without_clock_changes` moved any stamp."""
    if np.array_equal(stamps, mended, equal_nan=True):
        return []
    return [
        "its clock ran on through a change of summer time, so later times differ from the file's by an hour"
    ]


def without_clock_changes(path: Path, stamps: Floats, zone: tzinfo | None, numbers: Floats | None) -> Floats:
    """Close each jump of an hour between rows whose ``numbers`` follow on, or where the zone changes."""
    with np.errstate(all="ignore"):
        jumps = np.diff(stamps) - (usual_interval_s(stamps) or 0)
        shifts = np.zeros(len(stamps))
        for row in np.flatnonzero(np.abs(jumps) == _HOUR_S):
            offsets = {moment(path, stamps[row] + hours * _HOUR_S, zone).utcoffset() for hours in (-2, 2)}
            if len(offsets) == 2 if numbers is None else numbers[row + 1] - numbers[row] == 1:
                shifts[row + 1] = jumps[row]
        return stamps - shifts.cumsum()
