"""Traces filtered as the rows of one array, so that one NumPy call serves the peaks of many epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgesleep.samples import Floats
from edgesleep.signals.ecg import RATE_HZ, Trace, magnitude

_MARGIN = 112  # half a second round a peak, and the end of a row that is left unfiltered
_RUN = 16
_TURNS = 3  # the inputs of every third run do not overlap


def _low_pass(hz: float, half: int) -> Floats:
    taps = np.sinc(2 * hz / RATE_HZ * np.arange(-half, half + 1)) * np.hanning(2 * half + 3)[1:-1]
    return taps / taps.sum()


def _as_matrix(taps: Floats) -> Floats:
    """Each column gives one sample of a run of output. A product is faster than ``np.correlate``."""
    matrix = np.zeros((len(taps) + _RUN - 1, _RUN), order="F")
    for shift in range(_RUN):
        matrix[shift : shift + len(taps), shift] = taps
    return matrix


_QRS_BAND = _as_matrix(_low_pass(24, 12) - _low_pass(7, 12))
_SMOOTH = _as_matrix(_low_pass(28, 5))
_INTEGRATOR = _as_matrix(_low_pass(0, 8))


@dataclass(frozen=True)
class Waves:
    """A row for each trace, padded so that no window round a peak leaves it, and filtered without delay."""

    raw: Floats
    smooth: Floats
    band: Floats
    energy: Floats
    """The square of the band's envelope."""
    inner: slice
    """The columns that are not padding."""


def filtered(traces: Sequence[Trace]) -> Waves:
    """The traces must be of one length."""
    inner = slice(_MARGIN, _MARGIN + len(traces[0].values))
    width = math.ceil((inner.stop + _MARGIN) / (_TURNS * _RUN)) * _TURNS * _RUN
    waves = np.empty((4, len(traces), width))
    waves[:, :, :_MARGIN] = waves[:, :, inner.stop :] = 0
    raw, smooth, band, energy = waves[0], waves[1], waves[2], waves[3]
    for row, trace in enumerate(traces):
        np.subtract(trace.values, trace.values[0], out=raw[row, inner])
        raw[row, inner.stop :] = raw[row, inner.stop - 1]
    _filter(raw, _QRS_BAND, out=band)
    _filter(np.square(band, out=smooth), _INTEGRATOR, out=energy)  # borrows the room that is filled next
    _filter(raw, _SMOOTH, out=smooth)
    # The floor hides rounding errors, which are all that is left of a flat line.
    floor = np.array([(1e-7 * magnitude(trace.values)) ** 2 for trace in traces])[:, None]
    np.copyto(energy, floor, where=energy < floor)
    return Waves(raw, smooth, band, energy, inner)


def _filter(rows: Floats, matrix: Floats, out: Floats) -> None:
    """Filter without delay, leaving the ends of ``out`` as they are.

    BLAS reads the runs in place if they do not overlap, so they are taken in turns. Each product is within
    one row, since its rounding depends on its size.
    """
    size = rows.itemsize
    shape = len(rows), _TURNS, rows.shape[1] // (_TURNS * _RUN) - 1
    strides = rows.strides[0], _RUN * size, _TURNS * _RUN * size, size
    delay = (len(matrix) - _RUN) // 2
    inputs = np.ndarray((*shape, len(matrix)), rows.dtype, rows, 0, strides)
    np.matmul(inputs, matrix, out=np.ndarray((*shape, _RUN), out.dtype, out, delay * size, strides))
