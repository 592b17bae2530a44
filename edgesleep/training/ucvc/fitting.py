"""What to cluster and how, fitting both heads from unlabelled epochs, and their model file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from edgesleep.errors import TrainingError
from edgesleep.features.registry import SETS
from edgesleep.model import StageWeights
from edgesleep.samples import Floats
from edgesleep.training.dataset import Dataset, signals_of
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.evaluation.scoring import Scores
from edgesleep.training.evaluation.validation import Predictions, folds, pool, predict
from edgesleep.training.fitting import HEADS
from edgesleep.training.graph import Graph, model_file
from edgesleep.training.prior import Prior, fit_prior
from edgesleep.training.ucvc.clustering import CLUSTERINGS, TINY, Clusters
from edgesleep.training.ucvc.movement import HEURISTICS, check_movement

STANDARDISED = {"smooth": True, "bac": False, "nac": False, "nac+": False}
"""Each representation, and whether its features are scaled to unit variance. The paper scales none."""


@dataclass(frozen=True)
class Recipe:
    """What to fit. It holds only names, so that it can be sent to another process.

    Args:
        representation: The features: ``smooth``, or the paper's ``bac``, ``nac`` or ``nac+``.
        clustering: ``kmeans``, ``fcm``, ``gmm-full`` or ``gmm-diag``.
        heuristic: Wake is the cluster that is smaller (``h1``), or whose epochs (``h2``) or windows of
            21 epochs (``h3``) move more.

    Raises:
        TrainingError: A name is unknown.
    """

    representation: str = "smooth"
    clustering: str = "kmeans"
    heuristic: str = "h3"

    def __post_init__(self) -> None:
        tables = {"representation": STANDARDISED, "clustering": CLUSTERINGS, "heuristic": HEURISTICS}
        for kind, table in tables.items():
            if (name := getattr(self, kind)) not in table:
                raise TrainingError(f"unknown {kind} {name!r}: choose from {', '.join(table)}")

    @property
    def features(self) -> tuple[str, ...]:
        """What a dataset must hold: the representation, and plain counts for the heuristics."""
        return (*SETS[self.representation], "counts")


THRESHOLD = 0.5
"""An epoch is wake if it belongs more to that cluster than to the other."""


@dataclass(frozen=True, eq=False)
class Head:
    """The first cluster is wake."""

    columns: list[int]
    scaling: Pipeline
    clusters: Clusters
    dissent: tuple[str, ...]
    """The heuristics that would have called the other cluster wake."""

    def log_odds(self, features: Floats) -> Floats:
        """Of wake, with no prior."""
        return self.clusters.log_odds(self.scaling.transform(features[:, self.columns]))


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model before export. It predicts as a loaded `edgesleep.model.Model` does."""

    recipe: Recipe
    """What was fitted."""
    features: tuple[str, ...]
    """The names of the columns that `predict` takes."""
    heads: Mapping[str, Head]
    """The scaling and clusters of the ``provisional`` and the ``final`` head."""
    prior: Prior
    """How far the log odds of sleep at each time of night lie above those of the whole night."""
    wake_share: float
    """Of the training epochs, by the final head with no prior."""

    @property
    def warnings(self) -> list[str]:
        """One line for each head on which the heuristics disagree."""
        return [
            f"the heuristics disagree on the {title} head: {self.recipe.heuristic} was followed, but by "
            f"{' and '.join(head.dissent)} wake and sleep are swapped; are these nights mostly sleep?"
            for title, head in self.heads.items()
            if head.dissent
        ]

    @property
    def stage_weights(self) -> StageWeights:
        """Two clusters have no stages."""
        return {}

    def is_up(self, features: Floats, /) -> Bools:
        """False for each row of ``features``: without labels, being up is not told from wake."""
        return np.zeros(len(features), bool)

    def predict(self, head: str, features: Floats, since_lights_off: Ints | None, /) -> tuple[Floats, Floats]:
        """Return each row's memberships, wake first, and threshold.

        Args:
            head: ``provisional`` or ``final``.
            features: [epochs, features], in the order of `features`. NaN is missing.
            since_lights_off: Each row's time in epochs of 30 s. None turns the prior off.
        """
        log_odds = self.heads[head].log_odds(features)
        if since_lights_off is not None:
            log_odds = log_odds - self.prior.at(since_lights_off)[:, 0]
        return expit(np.column_stack([log_odds, -log_odds])), np.full(len(features), THRESHOLD)


def fit(dataset: Dataset, recipe: Recipe) -> Fitted:
    """Cluster every epoch, and return the model. No label is read.

    Args:
        dataset: From `load_unlabelled`, with the columns ``recipe.features``.
        recipe: What to cluster, and how.

    Raises:
        TrainingError: A feature is absent, or the nights have too little movement to form two clusters.
    """
    if absent := [name for name in recipe.features if name not in dataset.features]:
        raise TrainingError(f"{dataset.name} lacks the feature {absent[0]}, which this recipe needs")
    check_movement(dataset)
    features = SETS[recipe.representation]
    values = dataset.columns(features).values
    heads = {
        title: _fit_head(dataset, values, [n for n, name in enumerate(features) if may_use(name)], recipe)
        for title, may_use in HEADS.items()
    }
    wake = heads["final"].log_odds(values) >= 0
    return Fitted(recipe, features, heads, _fit_prior(dataset, wake), float(wake.mean()))


def cross_validate(dataset: Dataset, recipe: Recipe) -> Predictions:
    """Predict each subject with clusters that were fitted to the others.

    Args:
        dataset: As for `fit`, with two subjects or more.
        recipe: As for `fit`.

    Returns:
        Each row's probabilities, threshold and class, by head and by ``prior_on`` or ``prior_off``.
    """
    held_out = folds(dataset)
    return pool(held_out, [predict(fit(dataset.rows(~own), recipe), dataset.rows(own)) for own in held_out])


def _fit_head(dataset: Dataset, values: Floats, columns: list[int], recipe: Recipe) -> Head:
    scaler = StandardScaler(with_std=STANDARDISED[recipe.representation])
    scaling = make_pipeline(SimpleImputer(keep_empty_features=True), scaler)
    rows = scaling.fit_transform(values[:, columns])
    refusal = TrainingError(f"{dataset.name} does not form two clusters as {recipe.representation}")
    if not np.ptp(rows, axis=0).any():
        raise refusal
    clusters = CLUSTERINGS[recipe.clustering](rows)
    first = clusters.log_odds(rows) >= 0
    if first.all() or not first.any():
        raise refusal
    votes = {name: is_wake(dataset, first) for name, is_wake in HEURISTICS.items()}
    chosen = votes[recipe.heuristic]
    if not dataset.timed.all():
        del votes["h1"]  # over whole days, wake is not the smaller cluster
    dissent = tuple(name for name, vote in votes.items() if vote != chosen)
    return Head(columns, scaling, clusters if chosen else clusters.swapped(), dissent)


def _fit_prior(dataset: Dataset, wake: Bools) -> Prior:
    """The clusters stand in for labels. One night says little of the next, so few nights shrink it."""
    dataset, wake = dataset.rows(dataset.timed), wake[dataset.timed]
    if wake.all() or not wake.any():
        return Prior(np.zeros((1, 1)))
    shift = fit_prior(dataset.epochs, (~wake).astype(np.int64), 2).log_odds + logit(wake.mean())
    trust = 1 - 1 / len(np.unique(dataset.nights))
    return Prior((trust * shift).astype(np.float16).astype(np.float64))  # as the model file holds it


def export(
    fitted: Fitted, dataset: Dataset, *, name: str, credit: str = "", scores: Scores | None = None
) -> bytes:
    """Return the bytes of a model's ONNX file. Equal arguments give equal bytes.

    Args:
        fitted: From `fit`.
        dataset: What it was fitted to. Only its name and size are kept.
        name: The model's name, which each state carries.
        credit: The source and licence of the data.
        scores: Scores to keep in the file, by head, prior and metric.
    """
    graph = Graph()
    # What the time of night adds to the logits of wake and sleep. Epoch -1 reads a last row of zero.
    table = np.vstack([fitted.prior.log_odds, [0.0]])
    shift = graph.add("Mul", graph.by_epoch(table, -1, len(table) - 2), graph.constant([0, 1]))
    size = graph.add("Shape", "night_epoch")
    for title, head in fitted.heads.items():
        own = graph.add("Gather", "features", graph.constant(head.columns, np.int32), axis=1)
        costs = _add_costs(graph, head.clusters, graph.add_estimator(head.scaling, own)[0])
        graph.add("Softmax", graph.add("Sub", shift, costs), axis=1, output=f"{title}_probabilities")
        graph.add("Expand", graph.constant(THRESHOLD), size, output=f"{title}_threshold")
    recipe = fitted.recipe
    metadata = {
        "name": name,
        "signals": sorted(signals_of(fitted.features)),
        "features": fitted.features,
        "heads": {title: head.columns for title, head in fitted.heads.items()},
        "classes": ("W", "S"),
        "classifier": f"ucvc {recipe.representation} {recipe.clustering} {recipe.heuristic}",
        "selector": "none",
        "training": {"data": dataset.name, "credit": credit, **dataset.size()},
        "scores": scores,
    }
    return model_file(graph, metadata)


def _add_costs(graph: Graph, clusters: Clusters, rows: str) -> str:
    """skl2onnx gives a mixture's probabilities, which saturate in float32 before the prior can be added."""
    distances = []
    for centre, axes in zip(clusters.centres, clusters.axes, strict=True):
        along = graph.add("MatMul", graph.add("Sub", rows, graph.constant(centre)), graph.constant(axes))
        distances.append(graph.add("ReduceSumSquare", along, axes=[1]))
    costs = graph.add("Concat", *distances, axis=1)
    if clusters.fuzzy:
        costs = graph.add("Log", graph.add("Add", costs, graph.constant(TINY)))
    return graph.add("Add", costs, graph.constant(clusters.offsets))
