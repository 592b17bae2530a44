"""The list export of Philips Respironics' Actical: settings, then a row for each epoch."""

import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.epoch_table import Heading, find_heading, read_table
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.text.dates import TIME
from edgesleep.formats.text.decoding import head_text
from edgesleep.formats.text.layout import split_line
from edgesleep.recording import Recording

_MINUTE_S = 60.0


def _fits(heading: Heading) -> bool:
    return {"epoch", "day", "date", "time"} <= set(heading.names) and "Epoch#" in heading.cells


def recognises(file: Candidate) -> bool:
    """Whether a file has Actical's first line, or its headings."""
    named = re.search(r"\bactical list export", file.text[:1024], re.IGNORECASE)
    return bool(named or ("Epoch#" in file.text and find_heading(file.text, _fits)))


def read_actical(path: Path, name: str, options: Options) -> Recording:
    """Read the activity counts. A row's date and time are those of its start."""
    heading = find_heading(head_text(path), lambda line: {"date", "time", "activity"} <= set(line.names))
    if not (heading := heading or find_heading(head_text(path), _fits)):
        raise RecordingError(f"{path}: this Actical export has no epochs; export it with epoch-by-epoch data")
    below = split_line("".join(head_text(path).split("\n")[heading.line :][:1]), heading.delimiter)
    if not any(map(TIME.search, below)):  # only a heading's second line tells counts from intensity
        joined = (" ".join(parts).strip() for parts in zip_longest(heading.cells, below, fillvalue=""))
        heading = replace(heading, cells=list(joined))
    places = {
        "counts": heading.place("activitycounts", "activity"),
        "elapsed": heading.place("elapsed", "elapsedseconds"),
    }
    table = read_table(path, heading, options, places)
    if "elapsed" in table.values and len(table.stamps):
        # Times are written to the minute, so only the elapsed seconds can place shorter epochs.
        with np.errstate(all="ignore"):
            seconds = (table.values["elapsed"] - table.values["elapsed"][0]) % _MINUTE_S
            if not np.any(table.stamps % _MINUTE_S > 0) and np.any(seconds > 0):
                first_minute = table.stamps == table.stamps[0]
                step_s = seconds[seconds > 0].min()
                late_s = max(_MINUTE_S - first_minute.sum() * step_s, 0) * (not first_minute.all())
                table = replace(table, stamps=table.stamps + (seconds + late_s) % _MINUTE_S)
    return table.recording(name, options)


FORMATS = (Format("Actical", recognises, read_actical, rank=Rank.BANNER),)
