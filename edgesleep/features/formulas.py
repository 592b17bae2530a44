"""Formulas that several signals' features share, as functions of an array. An undefined result is NaN.

Entropies are in nats unless they are scaled to 0..1.
"""

import math
from collections.abc import Sequence

import numpy as np

from edgesleep.samples import Floats

_BLOCK = 256  # templates compared at a time, so that memory stays small


def ratio(above: float, below: float) -> float:
    return float(above) / float(below) if below > 0 else math.nan


def energy(x: Floats) -> float:
    """The mean square."""
    return float(x @ x) / len(x)


def skewness(x: Floats) -> float:
    centred = x - x.mean()
    return ratio((centred * centred) @ centred / len(x), energy(centred) ** 1.5)


def kurtosis(x: Floats) -> float:
    """Pearson's: 3 for a Gaussian."""
    squares = (x - x.mean()) ** 2
    return ratio(energy(squares), squares.mean() ** 2)


def zero_crossings(x: Floats) -> float:
    return float(np.count_nonzero(np.diff(x < 0)))


def curve_length(x: Floats) -> float:
    return float(np.abs(np.diff(x)).sum())


def teager_energy(x: Floats) -> float:
    """The mean of x[n]^2 - x[n-1] x[n+1], also called nonlinear energy."""
    return float((x[1:-1] ** 2 - x[:-2] * x[2:]).mean())


def hjorth_mobility(x: Floats) -> float:
    """Per sample, not per second."""
    return ratio(np.diff(x).std(), x.std())


def hjorth_complexity(x: Floats) -> float:
    return ratio(hjorth_mobility(np.diff(x)), hjorth_mobility(x))


def petrosian_dimension(x: Floats) -> float:
    n = len(x)
    return math.log(n) / (math.log(n) + math.log(n / (n + 0.4 * zero_crossings(np.diff(x)))))


def katz_dimension(x: Floats) -> float:
    """Katz (1988), with distances in the plane of sample number and value."""
    length = np.hypot(np.diff(x), 1).sum()
    reach = np.hypot(x - x[0], np.arange(len(x))).max()
    return ratio(math.log(len(x) - 1), math.log((len(x) - 1) * reach / length))


def higuchi_dimension(x: Floats) -> float:
    lags, lengths = range(1, 11), []
    for k in lags:
        steps = np.abs(x[k:] - x[:-k])
        lengths.append(sum(steps[first::k].mean() for first in range(k)) * (len(x) - 1) / k**3)
    return -float(np.polyfit(np.log(lags), np.log(lengths), 1)[0]) if min(lengths) > 0 else math.nan


def hurst_exponent(x: Floats) -> float:
    """ln(rescaled range) / ln(samples), at the one scale of the whole array."""
    rescaled = ratio(np.ptp(np.cumsum(x - x.mean())), x.std())
    return math.log(rescaled) / math.log(len(x)) if rescaled > 0 else math.nan


def entropy(weights: Floats) -> float:
    """Shannon's, of the distribution that is proportional to ``weights``."""
    shares = weights[weights > 0] / weights.sum()
    return float(-shares @ np.log(shares)) if len(shares) else math.nan


def _histogram(x: Floats) -> Floats:
    bins = math.isqrt(len(x))
    scaled = (x - x.min()) / (np.ptp(x) or 1.0) * bins
    return np.bincount(np.minimum(scaled.astype(np.intp), bins - 1)) / len(x)


def histogram_entropy(x: Floats) -> float:
    """Of the values, in floor(sqrt(n)) equal bins."""
    return entropy(_histogram(x))


def renyi_entropy(x: Floats) -> float:
    """Of order 2, over the same bins."""
    return -math.log((_histogram(x) ** 2).sum())


def spectral_entropy(power: Floats) -> float:
    """Of a spectrum's bins, scaled to 0..1."""
    return entropy(power) / math.log(len(power)) if len(power) > 1 else math.nan


def permutation_entropy(x: Floats) -> float:
    """Of order 3 (Bandt and Pompe 2002), scaled to 0..1."""
    a, b, c = x[:-2], x[1:-1], x[2:]
    return entropy(np.bincount((a > b) + 2 * (b > c) + 4 * (a > c)) / len(a)) / math.log(6)


def _matches(x: Floats) -> tuple[Floats, Floats]:
    """For each template of 2 and of 3 samples, how many lie within 0.2 SD of it, itself included."""
    # As ranks, closeness is one unsigned 16-bit comparison, several times faster than on floats.
    n, radius, ordered = len(x), 0.2 * x.std(), np.sort(x)
    kind = np.min_scalar_type(n)
    rank, low = ordered.searchsorted(x).astype(kind), ordered.searchsorted(x - radius).astype(kind)
    width = ordered.searchsorted(x + radius, "right").astype(kind) - low
    twos, threes = [], []
    for first in range(0, n - 1, _BLOCK):
        rows = slice(first, first + _BLOCK + 2)
        close = rank - low[rows, None] < width[rows, None]
        two = close[:-1, :-1] & close[1:, 1:]
        twos.append(np.add.reduce(two[:_BLOCK].view(np.uint8), axis=1, dtype=kind))
        threes.append(np.add.reduce((two[:-1, :-1] & close[2:, 2:]).view(np.uint8), axis=1, dtype=kind))
    return np.concatenate(twos).astype(np.float64), np.concatenate(threes).astype(np.float64)


def approximate_entropy(x: Floats) -> float:
    """Pincus (1991), with m = 2 and r = 0.2 SD."""
    twos, threes = _matches(x)
    return float(np.log(twos / len(twos)).mean() - np.log(threes / len(threes)).mean())


def sample_entropy(x: Floats) -> float:
    """Richman and Moorman (2000), with m = 2 and r = 0.2 SD."""
    twos, threes = _matches(x)
    # The last template of 2 has no third sample, so its pairs do not count.
    odds = ratio((twos[:-1] - 1).sum() - (twos[-1] - 1), (threes - 1).sum())
    return math.log(odds) if odds > 0 else math.nan


def periodogram(x: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and the power in each one's bin (not per Hz), with no mean and a Hann window."""
    window = np.hanning(len(x) + 1)[:-1]
    power = np.abs(np.fft.rfft((x - x.mean()) * window)) ** 2 / (len(x) * (window @ window))
    power[1 : (len(x) + 1) // 2] *= 2
    return np.arange(len(power)) * rate_hz / len(x), power


def band(spectrum: tuple[Floats, Floats], low_hz: float, high_hz: float) -> Floats:
    """The bins from ``low_hz`` up to but not including ``high_hz``; one NaN if the spectrum stops short."""
    hz, power = spectrum
    hz = hz + 1e-9  # so that rounding never decides on which side of an edge a bin falls
    return power[(hz >= low_hz) & (hz < high_hz)] if high_hz <= hz[-1] else np.array([math.nan])


def band_power(spectrum: tuple[Floats, Floats], low_hz: float, high_hz: float) -> float:
    """NaN for a band that reaches above the Nyquist rate."""
    return float(band(spectrum, low_hz, high_hz).sum())


def dfa_exponent(x: Floats, sizes: Sequence[int]) -> float:
    """Detrended fluctuation analysis (Peng et al., Chaos 5, 1995).

    0.5 for white noise and 1.5 for its running sum. NaN if ``x`` is flat or fills under two boxes.
    """
    if len(x) < 2 * max(sizes) or x.min() == x.max():
        return math.nan
    walk = np.cumsum(x - x.mean())
    variances = [_detrended_variance(walk, size) for size in sizes]
    return float(np.polyfit(np.log(sizes), np.log(variances), 1)[0]) / 2 if min(variances) > 0 else math.nan


def _detrended_variance(walk: Floats, size: int) -> float:
    boxes = walk[: len(walk) // size * size].reshape(-1, size)
    ramp = np.arange(size) - (size - 1) / 2
    trends = boxes.mean(axis=1, keepdims=True) + np.outer(boxes @ ramp / (ramp @ ramp), ramp)
    return float(((boxes - trends) ** 2).mean())
