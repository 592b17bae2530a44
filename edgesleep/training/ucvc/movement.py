"""What plain counts say: whether there are two clusters to find, and which of them is wake."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.stats import rankdata

from edgesleep.errors import TrainingError
from edgesleep.features.series import HALF_WINDOW
from edgesleep.samples import Floats
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import Bools

MIN_MOVING_EPOCHS = 20
# People move in bouts and noise does not. Over n epochs of noise, the correlation of each epoch's counts
# with the next one's has a standard error of 1 / √n. The nights of sleep-accel have 0.11 to 0.55.
MIN_CORRELATION = 0.05
MIN_STANDARD_ERRORS = 3.0


def _nights(dataset: Dataset) -> Iterator[tuple[Bools, Floats]]:
    counts = np.nan_to_num(dataset.values[:, dataset.features.index("counts")])
    for night in np.unique(dataset.nights):
        rows = dataset.nights == night
        yield rows, counts[rows]


def check_movement(dataset: Dataset) -> None:
    """Refuse stillness and noise, which a clustering would split in two all the same."""
    nights = [counts for _, counts in _nights(dataset)]
    refusal = f"{dataset.name} has too little movement to form two clusters"
    moving = sum(int((counts > counts.min()).sum()) for counts in nights)
    if moving < MIN_MOVING_EPOCHS:
        raise TrainingError(f"{refusal}: {moving} epochs have any, and {MIN_MOVING_EPOCHS} are needed")
    ranks = [rankdata(counts) / (len(counts) + 1) - 0.5 for counts in nights]
    correlation = sum(r[1:] @ r[:-1] for r in ranks) / sum(r @ r for r in ranks)
    needed = max(MIN_CORRELATION, MIN_STANDARD_ERRORS / np.sqrt(len(dataset.epochs)))
    if correlation < needed:
        raise TrainingError(
            f"{refusal}: its counts cannot be told from noise (neighbouring epochs correlate by "
            f"{correlation:.2f}, and {needed:.2f} is needed); check the sensor, or add nights"
        )


def _more_active(half_window: int, dataset: Dataset, first: Bools) -> bool:
    activity = np.zeros(len(first))
    for rows, counts in _nights(dataset):
        epochs, total = dataset.epochs[rows], np.r_[0, counts.cumsum()]
        start, stop = epochs.searchsorted(epochs - half_window), epochs.searchsorted(epochs + half_window + 1)
        activity[rows] = total[stop] - total[start]
    return bool(activity[first].mean() > activity[~first].mean())


HEURISTICS: Mapping[str, Callable[[Dataset, Bools], bool]] = {
    "h1": lambda dataset, first: bool(first.mean() < 0.5),
    "h2": lambda dataset, first: _more_active(0, dataset, first),
    "h3": lambda dataset, first: _more_active(HALF_WINDOW, dataset, first),
}
"""Whether the cluster of these rows is wake: it is smaller, or its epochs or their windows move more."""
