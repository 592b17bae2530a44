"""Keeps a signal's times rising when a packet shows that those before it were placed too late."""

from collections.abc import Sequence

import numpy as np

from edgesleep.samples import Floats

_SHORTEST_S = 1e-3
_PLAY = 0.999  # steps may shrink this much unnoticed, so that slewing moves nothing
_READING_S, _BURST_S = 1.0, 0.05  # the Heart Rate service's pace, and a step that only a backlog explains

# How fast lateness is worked off, in seconds a second.
_GENTLY, _GENTLY_UP_TO_S = 0.005, 1.0  # 5 ms in a beat interval that is read from ECG
_BRISKLY, _AT_ONCE = 0.75, 0.99


def sample_steps(frames: Sequence[Floats]) -> Floats:
    """The time that each sample takes, for frames that are evenly spaced within themselves."""
    periods_s = [frame[1] - frame[0] if len(frame) > 1 else 0.0 for frame in frames]
    return np.repeat(periods_s, [len(frame) for frame in frames])


def reading_steps(time: Floats, after_s: float) -> Floats:
    """The same for readings that have only their arrival. Those of a backlog were taken a second apart."""
    steps_s = np.diff(time, prepend=after_s)
    return np.where(steps_s < _BURST_S, _READING_S, np.minimum(steps_s, _READING_S))


def in_order(time: Floats, steps_s: Floats, after_s: float, *, stamped: bool) -> Floats:
    """Times that rise strictly from ``after_s``, the last that was given out.

    Delay only ever adds, so of two samples that are closer than their step, the earlier one moves back. What
    cannot move back far enough stays late, and catches up over the samples that follow.
    """
    steps_s = np.maximum(steps_s, _SHORTEST_S) * _PLAY
    run_s = steps_s.cumsum()
    slack_s = time - run_s
    time = time - (slack_s - np.minimum.accumulate(slack_s[::-1])[::-1])
    begins_s = time[0] - steps_s[0]
    if (late_s := after_s - begins_s) <= 0:
        return time
    since_s = time - begins_s
    left_s = late_s - (_BRISKLY if stamped else _AT_ONCE) * since_s
    if stamped:
        left_s = np.maximum(left_s, min(late_s, _GENTLY_UP_TO_S) - _GENTLY * since_s)
    return time + np.maximum(left_s, 0)
