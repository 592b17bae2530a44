"""Counts as label-free training sees them: the sets of El-Manzalawy et al. (IEEE BIBM 2017), and ours."""

import math
from collections.abc import Iterator

import numpy as np

from edgesleep.features.motion import counts
from edgesleep.features.series import HALF_WINDOW, Feature, Series, views
from edgesleep.features.trackers import OfPeak
from edgesleep.samples import Floats

_BAC_CUTOFF = 15  # The paper's, for Actiwatch counts.
_RANGE = 1000  # On the log scale, a movement counts from about a thousandth of the largest.
_SPANS = {"window": (-HALF_WINDOW, HALF_WINDOW), "left": (-HALF_WINDOW, 0), "right": (0, HALF_WINDOW)}


def _autocorrelation(values: Floats) -> float:
    """At a lag of one epoch; 0 for a flat span."""
    if values.min() == values.max():
        return 0.0
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


_STATISTICS = {
    "mean": ("mean", None),
    "autocorrelation": ("lag-one autocorrelation", _autocorrelation),
    "nonzero": ("number of non-zero values", lambda values: float(np.count_nonzero(values))),
}


def _each_epoch(series: Series) -> Iterator[Feature]:
    for n in range(-HALF_WINDOW, HALF_WINDOW + 1):
        if n == 0:
            yield Feature(f"{series.name}_now", series, series.description)
        else:
            side = "before" if n < 0 else "after"
            text = f"{series.name}_now of the epoch {abs(n)} {side} this one"
            yield Feature(f"{series.name}_{side}{abs(n)}", series, text, n, n)


def _summaries(series: Series) -> Iterator[Feature]:
    for span, (first, last) in _SPANS.items():
        for name, (title, statistic) in _STATISTICS.items():
            text = f"{title} of {series.name} over epochs {first} to {last}, counted from this one"
            yield Feature(f"{series.name}_{span}_{name}", series, text, first, last, statistic)


bac = counts.mapped("bac", f"1 if counts are above {_BAC_CUTOFF}, else 0", lambda n: float(n > _BAC_CUTOFF))
nac = counts.tracked("nac", "counts over their peak so far, which fades with a half-life of 4 h", OfPeak)
log_nac = nac.mapped("log_nac", f"ln(1 + {_RANGE} nac)", lambda share: math.log1p(_RANGE * share))

SETS = {
    "bac": tuple(_each_epoch(bac)),
    "nac": tuple(_each_epoch(nac)),
    "nac+": (*_each_epoch(nac), *_summaries(nac)),
    "smooth": (
        *(f for f in views(log_nac, half_lives=(1, 3, 8, 20, 60)) if f.series is not log_nac),
        *(f for f in views(log_nac, spans=(2, 10)) if not f.causal),
    ),
}
