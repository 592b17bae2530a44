"""States as a pandas table, or on matplotlib axes."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from edgesleep.errors import MissingExtraError, OptionError
from edgesleep.scoring.hindsight import Night
from edgesleep.states import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_COLUMNS = {"epoch": int, "time": float, "state": str, "p_wake": float, "final": bool, "model": object}


def to_frame(states: Iterable[State] | Night) -> "DataFrame":
    """A pandas table with one row for each epoch, which holds its latest state. Needs the ``notebook`` extra.

    Args:
        states: From `score` or a `Monitor`, or a `Night`.

    Returns:
        The columns ``epoch``, ``time``, ``state``, ``p_wake``, ``final`` and ``model``. A staging model adds
        ``stage``, and a probability such as ``p_NREM`` for each. The index is the wall time ``start`` if
        that is known, and otherwise the epoch's number.

    >>> table = to_frame([State(0, 0.0, "wake", 0.6, False), State(0, 0.0, "sleep", 0.2, True)])
    >>> list(table.state)
    ['sleep']
    """
    pandas, rows = _extra("pandas", "to_frame", "notebook"), _latest(states)
    table = pandas.DataFrame({name: [getattr(row, name) for row in rows] for name in _COLUMNS})
    table = table.astype(_COLUMNS)
    if any(row.stage for row in rows):
        table["stage"] = [row.stage for row in rows]
        for stage in dict.fromkeys(stage for row in rows for stage in row.p_stage or ()):
            table[f"p_{stage}"] = [(row.p_stage or {}).get(stage, float("nan")) for row in rows]
    starts = [row.start for row in rows if row.start]
    if not rows or len(starts) < len(rows):
        return table.set_axis(table["epoch"].to_numpy())
    return table.set_axis(pandas.to_datetime(starts, utc=True).tz_convert(starts[0].tzinfo).rename("start"))


def plot(states: Iterable[State] | Night, ax: "Axes | None" = None) -> "Axes":
    """Draw a hypnogram of each epoch's latest state. Needs the ``plots`` extra.

    Args:
        states: From `score` or a `Monitor`, or a `Night`.
        ax: The matplotlib axes to draw on. By default they are those of a new pyplot figure.

    Returns:
        The axes. Their x is the wall time if that is known, and otherwise hours from the start.
    """
    _extra("matplotlib", "plot", "plots")
    from edgesleep.report.png import draw_states

    rows = _latest(states)
    if ax is None:
        ax = import_module("matplotlib.pyplot").figure(figsize=(10, 2.4), layout="constrained").add_subplot()
    draw_states(ax, rows)
    return ax


def _latest(states: Iterable[State] | Night) -> list[State]:
    latest: dict[int, State] = {}
    given = states.states if isinstance(states, Night) else states
    for state in given if isinstance(given, Iterable) and not hasattr(given, "columns") else [given]:
        if not isinstance(state, State):
            raise OptionError(
                f"expected states, as `score` returns, or one Night, not {type(state).__name__}"
            )
        if state.final or not latest.get(state.epoch, state).final:
            latest[state.epoch] = state
    return [latest[epoch] for epoch in sorted(latest)]


def _extra(module: str, needed_by: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
    advice = f'run pip install ".[{extra}]" in a clone of edgesleep'
    raise MissingExtraError(f"{needed_by} needs {module}, of the {extra} extra: {advice}", name=module)
