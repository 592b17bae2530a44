"""A night's sleep parameters, as defined in docs/nights.md."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from itertools import pairwise

from edgesleep.samples import EPOCH_S
from edgesleep.stages import REM
from edgesleep.states import State

_EPOCH_MIN = EPOCH_S / 60


@dataclass(frozen=True, slots=True)
class Summary:
    """The five parameters, the time that they leave out, and the stages. None is undefined for this night.

    Attributes:
        total_sleep_min: minutes asleep.
        onset_latency_min: scored minutes from lights off to the first sleep.
        efficiency_percent: the share of the scored time that was sleep.
        wake_after_onset_min: minutes awake between the first sleep and the last.
        awakenings: how many times sleep turned to wake in that span.
        no_signal_min: minutes without a usable signal, which the parameters leave out.
        not_worn_min: minutes in which the sensor was not worn, likewise.
        stage_min: minutes in each stage, if the model gives stages.
        rem_latency_min: scored minutes from the first sleep to the first REM.
        out_of_bed_min: minutes up or out of range between bedtime and rising, which count as wake.
        time_in_bed_min: minutes from bedtime to rising, less those out of bed.
        sleeping_hr_bpm: the heart rate during sleep.
        lowest_hr_bpm: its lowest sustained value.
        rmssd_ms: the variation from beat to beat during sleep.

    The last five need hindsight, so a `Night` has them and `summarize` leaves them None.
    """

    total_sleep_min: float | None
    onset_latency_min: float | None
    efficiency_percent: float | None
    wake_after_onset_min: float | None
    awakenings: int | None
    no_signal_min: float
    not_worn_min: float
    stage_min: dict[str, float] | None = field(default=None, hash=False)
    rem_latency_min: float | None = None
    out_of_bed_min: float | None = None
    time_in_bed_min: float | None = None
    sleeping_hr_bpm: float | None = None
    lowest_hr_bpm: float | None = None
    rmssd_ms: float | None = None

    def __repr__(self) -> str:
        """The figures that are defined, to a tenth."""
        known = {one.name: value for one in fields(self) if (value := getattr(self, one.name)) is not None}
        shown = {
            name: round(value, 1) if isinstance(value, float) else value for name, value in known.items()
        }
        return f"Summary({', '.join(f'{name}={value}' for name, value in shown.items())})"


def summarize(states: Iterable[State], lights_off_s: float = 0.0) -> Summary:
    """Summarise the epochs that end after lights off.

    Args:
        states: provisional and final ones may be mixed; the latest for each epoch counts.
        lights_off_s: seconds from the start of the night.

    Example:
        >>> names = ["wake", "wake", "sleep", "sleep"]
        >>> night = summarize(State(n, 30.0 * n, name, None, True) for n, name in enumerate(names))
        >>> night.onset_latency_min, night.efficiency_percent
        (1.0, 50.0)
    """
    latest = {state.epoch: state for state in states if state.time + EPOCH_S > lights_off_s}
    ordered = [latest[epoch] for epoch in sorted(latest)]
    night = [state.state for state in ordered]
    scored = [name for name in night if name in ("wake", "sleep")]
    asleep = [at for at, name in enumerate(scored) if name == "sleep"]
    period = scored[asleep[0] : asleep[-1] + 1] if asleep else []
    stages = [state.stage for state in ordered if state.state in ("wake", "sleep")]
    known = dict.fromkeys(name for s in ordered if s.stage for name in (*(s.p_stage or ()), s.stage))
    return Summary(
        total_sleep_min=len(asleep) * _EPOCH_MIN if scored else None,
        onset_latency_min=asleep[0] * _EPOCH_MIN if asleep else None,
        efficiency_percent=100 * len(asleep) / len(scored) if scored else None,
        wake_after_onset_min=period.count("wake") * _EPOCH_MIN if asleep else None,
        awakenings=sum(pair == ("sleep", "wake") for pair in pairwise(period)) if asleep else None,
        no_signal_min=night.count("no_signal") * _EPOCH_MIN,
        not_worn_min=night.count("not_worn") * _EPOCH_MIN,
        stage_min={name: stages.count(name) * _EPOCH_MIN for name in known} or None,
        rem_latency_min=(stages.index(REM) - asleep[0]) * _EPOCH_MIN if REM in stages else None,
    )
