"""The text export of Condor Instruments' ActTrust and ActLumus, with or without its report on top."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.epoch_table import Heading, find_heading, read_table
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.text.decoding import head_text
from edgesleep.formats.text.times import usual_interval_s
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_BANNER = re.compile(r"^\W*condor instruments report", re.MULTILINE)
_MODES = ("pim", "tat", "zcm")
"""Measures of activity, best first. PIM integrates the acceleration, as other makers' counts do."""
_OFF_WRIST = 4  # in the column STATE


def _fits(heading: Heading) -> bool:
    return heading.place("datetime", "time") is not None and heading.place(*_MODES) is not None


def recognises(file: Candidate) -> bool:
    """Whether a file has Condor's banner, or its headings."""
    top = file.text[:8192].lower()
    headed = sum(word in top for word in ("date/time", *_MODES)) > 1
    return bool(_BANNER.search(top) or (headed and find_heading(file.text, _fits)))


def read_acttrust(path: Path, name: str, options: Options) -> Recording:
    """Read one measure of activity. Epochs that ActStudio marked as off the wrist have none."""
    if not (heading := find_heading(head_text(path), _fits)):
        raise RecordingError(f"{path}: this ActTrust export has no table with DATE/TIME and PIM, TAT or ZCM")
    places = {
        "counts": heading.place(*_MODES),
        "state": heading.place("state"),
        "event": heading.place("event"),
    }
    table = read_table(path, heading, options, places, usual_order="dmy")
    if "event" in table.values:
        table = replace(table, stamps=_on_the_grid(table.stamps, table.values["event"] > 0))
    if "counts" not in options.columns:
        mode = next(mode for mode in _MODES if mode in heading.names).upper()
        table = replace(table, notes=[f"counts from the column {mode}", *table.notes])
    state = table.values.get("state")
    return table.recording(name, options, None if state is None else (state == _OFF_WRIST).astype(np.float64))


def _on_the_grid(stamps: Floats, pressed: NDArray[np.bool_]) -> Floats:
    """A row in which the button was pressed bears the time of the press, and not that of its epoch."""
    plain = np.flatnonzero(~pressed & np.isfinite(stamps))
    if not (interval_s := usual_interval_s(stamps[plain])):
        return stamps
    above = plain[(plain.searchsorted(np.arange(len(stamps))) - 1).clip(min=0)]
    with np.errstate(all="ignore"):
        return np.where(pressed, stamps - (stamps - stamps[above]) % interval_s, stamps)


FORMATS = (Format("ActTrust", recognises, read_acttrust, rank=Rank.BANNER),)
