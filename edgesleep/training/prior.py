"""How likely each class is at each time of night (Redmond et al. 2007), smoothed."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints

MAX_EPOCHS = 1440  # 12 h. It bounds the model file whatever the length of the recordings.
# The kernel's standard deviation, in epochs: sleep onset is sharp and the rest of the night is slow.
WIDTH_AT_LIGHTS_OFF = 2.0
WIDTH_PER_EPOCH = 0.15
PSEUDO_EPOCHS = 4.0  # Shared out as the classes are overall, so that no probability reaches 0.


@dataclass(frozen=True, eq=False)
class Prior:
    """Row n of ``log_odds`` is epoch n since lights off; column k is class k + 1 against wake."""

    log_odds: Floats

    def at(self, epochs: Ints) -> Floats:
        """The log odds at these epochs, held flat after the end of the table."""
        return self.log_odds[np.clip(epochs, 0, len(self.log_odds) - 1)]


def fit_prior(epochs: Ints, labels: Ints, classes: int) -> Prior:
    """Estimate the prior from labelled epochs, among which every class must occur."""
    epochs = np.minimum(epochs, MAX_EPOCHS - 1)
    length = epochs.max() + 1
    counts = np.bincount(epochs * classes + labels, minlength=length * classes).reshape(length, classes)
    kernel = _kernel()[:length, :length]
    log_counts = np.log(kernel @ counts + PSEUDO_EPOCHS * counts.sum(axis=0) / len(labels))
    # The model file holds the table in half precision. Rounding here keeps the two the same.
    return Prior((log_counts[:, 1:] - log_counts[:, :1]).astype(np.float16).astype(np.float64))


@cache
def _kernel() -> Floats:
    """How much each epoch (column) counts towards the prior at each epoch (row). All folds share it."""
    time = np.arange(MAX_EPOCHS)
    width = WIDTH_AT_LIGHTS_OFF + WIDTH_PER_EPOCH * time[:, None]
    return np.exp(-0.5 * ((time - time[:, None]) / width) ** 2)
