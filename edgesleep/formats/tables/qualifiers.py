"""Columns that are no signal themselves, but change what a signal's column means."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.numbers import parse_number
from edgesleep.formats.text.times import usual_interval_s
from edgesleep.samples import EPOCH_S, Floats

Batch = dict[str, Floats]
"""Each signal's rows of time and values."""

_SAME_PACKET_S = 0.1
_LATE_S = 3.0
"""A packet that comes this long after its beats would have ended follows a gap."""
_EARLY_S = 30.0
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class Qualifier:
    """Some columns, and what they do."""

    note: str
    places: tuple[int, ...]
    apply: Callable[[Batch, Floats, dict[str, float]], None]
    """Changes a batch, given these columns' cells and a memory that lasts for the table."""
    serves: str | None = None
    """The one signal that it changes, if it is not for all."""

    @property
    def columns(self) -> list[Column]:
        return [Column(f"column {i + 1}", parse=_flag_or_number, heading=str(i + 1)) for i in self.places]


def find_qualifiers(
    names: Sequence[str], signals: dict[str, list[int]], sample: Callable[[Sequence[int]], Floats]
) -> Iterator[Qualifier]:
    """Those among a header's bare ``names``. ``signals`` has the places of each signal's columns."""
    gravity = [names.index(f"gravity{axis}") for axis in "xyz" if f"gravity{axis}" in names]
    if len(gravity) == len(axes := signals.get("acceleration", [])) == 3 and _lacks(sample(axes + gravity)):
        note = "its acceleration has no gravity, so the columns of gravity were added"
        yield Qualifier(note, tuple(gravity), _add_gravity, "acceleration")
    if "rr" in signals and is_ppi(names):
        contact = [i for i, name in enumerate(names) if "contact" in name]
        places = (names.index("blocker"), *(contact if len(contact) == 2 else ()))
        yield Qualifier(
            "intervals that the sensor marked as unreliable were left out", places, _place_pulses, "rr"
        )
    if "offwrist" in names and "contact" not in signals:
        yield Qualifier(
            "rows marked off the wrist count as not worn", (names.index("offwrist"),), _add_contact
        )


def is_ppi(names: Sequence[str]) -> bool:
    """Whether these are the headings of Polar Sensor Logger's pulse-to-pulse intervals."""
    return {"ppinterval", "blocker"} <= set(names)


def _flag_or_number(cell: str, decimal: str | None) -> float:
    return _FLAGS[cell.lower()] if cell.lower() in _FLAGS else parse_number(cell, decimal)


def _lacks(rows: Floats) -> bool:
    """Whether the sum is nearer to gravity's size than the acceleration alone, as in Apple's Core Motion."""
    if not len(rows):
        return True
    own, gravity = rows[:, :3], rows[:, 3:]
    with np.errstate(all="ignore"):
        size, alone, added = (np.linalg.norm(each, axis=1) for each in (gravity, own, own + gravity))
        return bool(np.median(np.abs(added - size)) < np.median(np.abs(alone - size)))


def _add_gravity(batch: Batch, gravity: Floats, _memory: dict[str, float]) -> None:
    batch["acceleration"][:, 1:] += gravity


def _place_pulses(batch: Batch, flags: Floats, memory: dict[str, float]) -> None:
    """Rows are stamped when their packet arrives. Beats are laid end to end before the bad ones leave."""
    rows = batch["rr"]
    kept = np.isfinite(rows).all(axis=1) & (rows[:, 1] > 0)
    rows, flags = rows[kept], flags[kept]
    edges = np.flatnonzero(np.abs(np.diff(rows[:, 0])) > _SAME_PACKET_S) + 1
    for packet in filter(len, np.split(rows, edges)):
        ends_s, arrival_s = np.cumsum(packet[:, 1]) / 1e3, packet[-1, 0]
        end_s = memory.get("last_beat_s", -np.inf) + ends_s[-1]
        memory["last_beat_s"] = end_s = end_s if -_EARLY_S < arrival_s - end_s < _LATE_S else arrival_s
        packet[:, 0] = end_s - ends_s[-1] + ends_s
    off_skin = (flags[:, 1:] == (0, 1)).all(axis=1) if flags.shape[1] > 1 else False
    batch["rr"] = rows[~((flags[:, 0] == 1) | off_skin)]


def _add_contact(batch: Batch, flags: Floats, _memory: dict[str, float]) -> None:
    time = next(iter(batch.values()))[:, 0]
    # A row of a minute speaks for both of its epochs.
    within = (0.0, EPOCH_S) if (usual_interval_s(time) or 0) > EPOCH_S else (0.0,)
    on_skin = np.repeat(1 - flags[:, 0].clip(0, 1), len(within))
    batch["contact"] = np.column_stack([np.add.outer(time, within).ravel(), on_skin])
