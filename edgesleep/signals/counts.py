"""Activity counts for each epoch, from raw acceleration or from a device's own counts."""

from collections.abc import Sequence

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.acceleration import RATE_HZ
from edgesleep.signals.bad_samples import Tally


class BlockFilter:
    """``scipy.signal.lfilter(b, a, x, zi=state)`` for rows of ``blocks`` times ``block`` samples.

    The filter is linear, so a few matrix products take the place of a loop over the samples.
    Importing scipy.signal would more than double the memory.
    """

    def __init__(self, b: Sequence[float], a: Sequence[float], block: int, blocks: int) -> None:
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
        self._y_from_x, self._y_from_state = y[:, :block].T.copy(), y[:, block:].T.copy()
        self._drive_from_x = state[:, :block].T.copy()
        # Likewise for the state at each block's edge, from the first state and what each block adds to it.
        edges = np.eye((blocks + 1) * order).reshape(blocks + 1, order, -1)
        for n in range(blocks):
            edges[n + 1] += state[:, block:] @ edges[n]
        self._edges_from_drives = np.vstack(list(edges)).T.copy()
        gain = zeros.sum() / poles.sum()
        self._steady = np.cumsum((zeros - gain * poles)[::-1])[::-1][1:]

    def steady_state(self, sample: Floats) -> Floats:
        """The state after an endless run of ``sample``, which has one value for each channel."""
        return np.outer(sample, self._steady)

    def __call__(self, x: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Filter ``x``, and return the output and the next state. Each has a row for each channel."""
        channels, order = state.shape
        blocks = x.reshape(-1, len(self._y_from_x))
        drives = blocks.dot(self._drive_from_x).reshape(channels, -1)
        edges = np.concatenate([state, drives], axis=1).dot(self._edges_from_drives)
        y = blocks.dot(self._y_from_x) + edges[:, :-order].reshape(-1, order).dot(self._y_from_state)
        return y.reshape(x.shape), edges[:, -order:]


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
_BAND_PASS = BlockFilter(BAND_PASS_B, BAND_PASS_A, block=2 * RATE_HZ, blocks=int(EPOCH_S) // 2)
_ONES = np.ones(10)  # NumPy is slow to sum over a short axis, and quick to multiply

_MOST_IN_AN_EPOCH = EPOCH_S * 10 * _CEILING * 3**0.5  # every axis at its ceiling throughout


class ActivityCounter(Stateful):
    """Counts from acceleration at 30 Hz."""

    saved = ("state", "next_start_s")

    def __init__(self) -> None:
        self.state: Floats = np.zeros((len(BAND_PASS_A) - 1, 3))
        self.next_start_s = -1.0

    def update(self, start_s: float, xyz: Floats) -> float:
        axes = xyz.T.round(3)
        if start_s != self.next_start_s:  # a new posture after a gap is not a movement
            self.state = _BAND_PASS.steady_state(axes[:, 0]).T
        self.next_start_s = start_s + EPOCH_S
        filtered, state = _BAND_PASS(axes, self.state.T)
        self.state = state.T
        level = np.abs(filtered * _GAIN)
        if level.max() < _DEAD_BAND:
            return 0.0
        level = np.floor(np.minimum(level, _CEILING)) * (level >= _DEAD_BAND)
        at_10_hz = np.floor(level.reshape(-1, 3).dot(_ONES[:3]) / 3)
        per_second = at_10_hz.reshape(3, -1, 10) @ _ONES
        return float(np.sqrt(_ONES[:3].dot(per_second * per_second)).sum())


class CountTotaller(Stateful):
    """Sums a device's counts over the epoch, making up for missing rows if half of it is covered."""

    saved = ("recent",)

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.recent: Floats = np.empty(0)  # stamps, from which the interval is told

    def update(self, chunk: Chunk) -> float | None:
        self.recent = np.concatenate([self.recent, chunk.time])[-10:]
        steps = sorted((self.recent[1:] - self.recent[:-1]).tolist())
        if len(steps) > 1 and steps[0] > chunk.longest_step_s:
            self._tally.drop("counts", "interval longer than 30 s", len(chunk))
            return None
        interval_s = min(steps[(len(steps) - 1) // 2], EPOCH_S) if steps else EPOCH_S
        counts = [count for count in chunk.values.tolist() if 0 <= count <= _MOST_IN_AN_EPOCH]
        self._tally.drop("counts", "not a number, or out of range", len(chunk) - len(counts))
        covered = len(counts) * interval_s / EPOCH_S
        if covered < 0.5:
            self._tally.drop("counts", "too few samples in the epoch", len(counts))
            return None
        return float(np.add.reduce(counts)) / covered
