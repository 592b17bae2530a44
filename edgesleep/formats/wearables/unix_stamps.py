"""From chunks that are stamped in Unix time to a recording."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.text.times import STRAY_GAP_S, since
from edgesleep.recording import Recording
from edgesleep.samples import Chunk, Floats

_LONGEST_GAP_S = 60 * 86400.0  # the longest that scoring goes on after
_SHORTEST_RUN_S = 600.0


def stamped_recording(
    path: Path,
    name: str,
    chunks: Sequence[Chunk],
    zone: tzinfo | None,
    notes: Iterable[str],
    *,
    began: float | None = None,
    dated: bool = True,
) -> Recording:
    """Join chunks that have samples, in any order and perhaps overlapping.

    The recording starts at its first sample, or when the device says that it ``began``.
    """
    kinds = dict.fromkeys(map(type, chunks))
    joined = [_joined([chunk for chunk in chunks if type(chunk) is kind]) for kind in kinds]
    stamps = np.sort(np.concatenate([chunk.time for chunk in joined]), kind="stable")
    first, last = _scorable_span(stamps)
    kept = [chunk[slice(*chunk.time.searchsorted([first, np.nextafter(last, np.inf)]))] for chunk in joined]
    notes = list(notes)
    if repeated := sum(map(len, chunks)) - len(stamps):
        notes.append(f"passed over {repeated:,} samples that repeat the time of another")
    if strays := len(stamps) - sum(map(len, kept)):
        notes.append(f"passed over {strays:,} samples whose times lie weeks from the rest")
    if began is not None and 0 <= first - began <= STRAY_GAP_S:
        first = began
    try:
        start = datetime.fromtimestamp(first, UTC).astimezone(zone) if dated else None
    except (ValueError, OverflowError, OSError):
        raise RecordingError(f"{path}: its start is not a date that exists") from None
    timed = [chunk.of(since(first, chunk.time), chunk.values) for chunk in kept]
    return Recording(name, timed, start=start, notes=notes)


def _joined(chunks: Sequence[Chunk]) -> Chunk:
    whole = chunks[0]
    if len(chunks) > 1:
        whole = whole.of(np.concatenate([c.time for c in chunks]), np.concatenate([c.values for c in chunks]))
    if np.all(whole.time[1:] > whole.time[:-1]):
        return whole
    return whole[np.unique(whole.time, return_index=True)[1]]


def _scorable_span(stamps: Floats) -> tuple[float, float]:
    """People leave a watch off for weeks, so a long gap alone does not make strays of what follows it."""
    runs = np.split(stamps, np.flatnonzero(stamps[1:] > stamps[:-1] + STRAY_GAP_S) + 1)
    worn = [run for run in runs if run[-1] - run[0] >= _SHORTEST_RUN_S] or [max(runs, key=len)]
    spells = [[worn[0]]]
    for run in worn[1:]:
        if run[0] - spells[-1][-1][-1] > _LONGEST_GAP_S:
            spells.append([])
        spells[-1].append(run)
    fullest = max(spells, key=lambda spell: sum(map(len, spell)))
    return float(fullest[0][0]), float(fullest[-1][-1])
