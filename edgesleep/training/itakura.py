"""The Itakura distance of each epoch's EEG from a wake template that is learnt from the training rows.

With the template's filter a, and an epoch's autocorrelation matrix R over its own residual, the distance is
ln(a' R a): the logarithm of a weighted sum of the streamed terms. It takes the first term's column and name.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features import itakura
from edgesleep.samples import Floats
from edgesleep.training.dataset import Dataset

if TYPE_CHECKING:
    from edgesleep.training.graph import Graph

TERMS = tuple(term.name for term in itakura.TERMS)
DISTANCE = TERMS[0]


def inputs(candidates: Iterable[str]) -> tuple[str, ...]:
    """The streamed features from which these candidates are computed."""
    return tuple(term for name in candidates for term in (TERMS if name == DISTANCE else (name,)))


@dataclass(frozen=True, eq=False)
class Template:
    weights: Floats

    def apply(self, values: Floats, names: Sequence[str]) -> Floats:
        """Put the distance in its column, in the single precision that the model file gives it."""
        total = values[:, [names.index(term) for term in TERMS]] @ self.weights
        values = values.copy()
        with np.errstate(invalid="ignore"):
            values[:, names.index(DISTANCE)] = np.log(total).astype(np.float32)
        return values

    def add_to(self, graph: "Graph", rows: str, names: Sequence[str]) -> str:
        """The same as ONNX nodes. The sum is in double precision because its terms nearly cancel."""
        columns = graph.constant([names.index(term) for term in TERMS], np.int32)
        terms = graph.cast(graph.add("Gather", rows, columns, axis=1), np.float64)
        total = graph.add("MatMul", terms, graph.constant(self.weights[:, None], np.float64))
        distance = graph.cast(graph.add("Log", total), np.float32)
        return graph.add("Where", graph.constant([name == DISTANCE for name in names], bool), distance, rows)


def with_distance(dataset: Dataset) -> tuple[Dataset, Template | None]:
    """The candidates, in which the distance stands for all its terms, and the template if there is one."""
    absent = [term for term in TERMS if term not in dataset.features]
    if len(absent) == len(TERMS):
        return dataset, None
    if absent:
        raise TrainingError(f"the Itakura distance also needs {', '.join(absent)}: name the set 'itakura'")
    wake = dataset.columns(TERMS).values[dataset.labels == 0]
    wake = wake[np.isfinite(wake).all(axis=1)]
    if not len(wake):  # as when the EEG is sampled too slowly: the feature is missing, like any other
        return dataset.columns([name for name in dataset.features if name not in TERMS]), None
    mean = itakura.predictor(wake).mean(axis=0)
    template = Template(np.bincount(itakura.LAGS.ravel(), np.outer(mean, mean).ravel()).astype(np.float64))
    dataset = replace(dataset, values=template.apply(dataset.values, dataset.features))
    return dataset.columns([name for name in dataset.features if name not in TERMS[1:]]), template
