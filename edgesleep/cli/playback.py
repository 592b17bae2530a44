"""Show a night as it is played."""

from collections.abc import Iterable

from edgesleep.cli.terminal.display import Display
from edgesleep.cli.terminal.messages import note_bad_samples
from edgesleep.scoring.playback import AnyMonitor
from edgesleep.states import State


def show(monitor: AnyMonitor, answers: Iterable[list[State]], display: Display) -> bool:
    """Show a monitor's answers, report what became of bad samples, and say whether any epoch was scored."""
    scored = False
    with display:
        for states in answers:
            display.update(states)
            scored = scored or any(state.p_wake is not None for state in states)
    note_bad_samples(monitor.converted, monitor.dropped)
    return scored
