"""Activity counts for each epoch, from raw acceleration or from a device's own counts."""

from collections.abc import Sequence

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.acceleration import RATE_HZ
from edgesleep.signals.bad_samples import Tally


class BlockFilter:
    """``scipy.signal.lfilter(b, a, x, axis=0, zi=state)`` for input whose length is a multiple of ``block``.

    Within a block the output is one matrix product, so the Python loop runs once a block, not once a sample.
    Importing scipy.signal would more than double the memory.
    """

    def __init__(self, b: Sequence[float], a: Sequence[float], block: int) -> None:
        order = len(a) - 1
        zeros, poles = np.asarray(b) / a[0], np.asarray(a) / a[0]
        # Direct form II transposed, run on a unit impulse in each input sample and each state variable.
        x = np.eye(block, block + order)
        state = np.eye(order, block + order, block)
        y = np.empty_like(x)
        for n in range(block):
            y[n] = zeros[0] * x[n] + state[0]
            shifted = np.vstack([state[1:], np.zeros(block + order)])
            state = shifted + np.outer(zeros[1:], x[n]) - np.outer(poles[1:], y[n])
        self._block = block
        self._y_from_x, self._y_from_state = y[:, :block].copy(), y[:, block:].copy()
        self._state_from_x, self._state_from_state = state[:, :block].copy(), state[:, block:].copy()
        gain = zeros.sum() / poles.sum()
        self._steady = np.cumsum((zeros - gain * poles)[::-1])[::-1][1:]

    def steady_state(self, sample: Floats) -> Floats:
        """The state after an endless run of ``sample``, which has one value for each channel."""
        return np.outer(self._steady, sample)

    def __call__(self, x: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Filter ``x`` (samples by channels), and return the output and the next state."""
        blocks = x.reshape(-1, self._block, x.shape[1])
        driven = self._state_from_x @ blocks
        states = np.empty_like(driven)
        for index, drive in enumerate(driven):
            states[index] = state
            state = self._state_from_state.dot(state) + drive
        return (self._y_from_x @ blocks + self._y_from_state @ states).reshape(x.shape), state


# ActiGraph's algorithm: Neishabouri et al., Scientific Reports 12, 11958 (2022).
BAND_PASS_B = (
    -0.009341062898525,
    -0.025470289659360,
    -0.004235264826105,
    0.044152415456420,
    0.036493718347760,
    -0.011893961934740,
    -0.022917390623150,
    -0.006788163862310,
)
BAND_PASS_A = (
    1.0,
    -3.63367395910957,
    5.03689812757486,
    -3.09612247819666,
    0.50620507633883,
    0.32421701566682,
    -0.15685485875559,
    0.0194913020589,
)
_GAIN = (3 / 4096) / (2.6 / 256) * 237.5
_DEAD_BAND, _CEILING = 4, 128
_BAND_PASS = BlockFilter(BAND_PASS_B, BAND_PASS_A, block=2 * RATE_HZ)
_ONES = np.ones(10)  # NumPy is slow to sum over a short axis, and quick to multiply

_MOST_IN_AN_EPOCH = EPOCH_S * 10 * _CEILING * 3**0.5  # every axis at its ceiling throughout


class ActivityCounter(Stateful):
    """Counts from acceleration at 30 Hz."""

    saved = ("state", "next_start_s")

    def __init__(self) -> None:
        self.state: Floats = np.zeros((len(BAND_PASS_A) - 1, 3))
        self.next_start_s = -1.0

    def update(self, start_s: float, xyz: Floats) -> float:
        xyz = xyz.round(3)
        if start_s != self.next_start_s:  # a new posture after a gap is not a movement
            self.state = _BAND_PASS.steady_state(xyz[0])
        self.next_start_s = start_s + EPOCH_S
        filtered, self.state = _BAND_PASS(xyz, self.state)
        level = np.abs(filtered * _GAIN)
        if level.max() < _DEAD_BAND:
            return 0.0
        level = np.floor(np.where(level < _DEAD_BAND, 0, np.minimum(level, _CEILING)))
        per_second = _ONES[:10] @ np.floor(_ONES[:3] @ level.reshape(-1, 3, 3) / 3).reshape(-1, 10, 3)
        return float(np.sqrt((per_second * per_second).sum(axis=1)).sum())


class CountTotaller(Stateful):
    """Sums a device's counts over the epoch, making up for missing rows if half of it is covered."""

    saved = ("recent",)

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.recent: Floats = np.empty(0)  # stamps, from which the interval is told

    def update(self, chunk: Chunk) -> float | None:
        self.recent = np.concatenate([self.recent, chunk.time])[-10:]
        steps = np.diff(self.recent).tolist()
        if len(steps) > 1 and min(steps) > chunk.longest_step_s:
            self._tally.drop("counts", "interval longer than 30 s", len(chunk))
            return None
        interval_s = min(sorted(steps)[(len(steps) - 1) // 2], EPOCH_S) if steps else EPOCH_S
        counts = chunk.values[(chunk.values >= 0) & (chunk.values <= _MOST_IN_AN_EPOCH)]
        self._tally.drop("counts", "not a number, or out of range", len(chunk) - len(counts))
        covered = len(counts) * interval_s / EPOCH_S
        if covered < 0.5:
            self._tally.drop("counts", "too few samples in the epoch", len(counts))
            return None
        return float(counts.sum() / covered)
