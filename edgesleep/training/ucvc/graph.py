"""Fitted clusters as a model file."""

import numpy as np

from edgesleep.training.dataset import Dataset, signals_of
from edgesleep.training.evaluation.scoring import Scores
from edgesleep.training.graph import Graph, add_estimator, model_file
from edgesleep.training.ucvc.clustering import TINY, Clusters
from edgesleep.training.ucvc.fitting import THRESHOLD, Fitted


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
        costs = _add_costs(graph, head.clusters, add_estimator(graph, head.scaling, own)[0])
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
