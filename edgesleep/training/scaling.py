"""What scikit-learn's mean imputer and its scaler find, without their many copies of the table."""

import numpy as np

from edgesleep.samples import Floats


def fill_gaps(values: Floats) -> tuple[Floats, Floats]:
    """A copy with its column's mean in place of each NaN, and the means. That of an empty column is 0."""
    filled = np.array(values, np.float64, order="F")
    mean = filled.mean(axis=0)
    for at in np.flatnonzero(np.isnan(mean)):
        column = filled[:, at]
        missing = np.isnan(column)
        column[missing] = mean[at] = 0.0 if missing.all() else column[~missing].mean()
    return filled, mean


def centre(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The offsets from each column's mean (0 for a NaN), the means, and the scales (1 for a constant)."""
    offsets, mean = fill_gaps(values)
    offsets -= mean
    scale = np.sqrt(np.vecdot(offsets.T, offsets.T) / len(values))
    scale[scale <= len(values) * np.finfo(np.float64).eps * abs(mean)] = 1  # a constant, but for rounding
    return offsets, mean, scale
