"""A fitted model as one self-describing ONNX file."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.model import UP_OUTPUT
from edgesleep.training.dataset import Dataset, signals_of
from edgesleep.training.evaluation.scoring import Scores
from edgesleep.training.fitted import Fitted
from edgesleep.training.graph import Graph, model_file
from edgesleep.training.itakura import inputs


def export(
    fitted: Fitted,
    dataset: Dataset,
    *,
    name: str,
    credit: str | None = None,
    scores: Scores | None = None,
    validation: Mapping[str, object] | None = None,
) -> bytes:
    """Return the file of a model that was fitted to ``dataset``. Equal arguments give equal bytes.

    ``credit`` is by default the cohorts' own. ``validation`` says more of ``scores``: how the folds were
    made, and each cohort's scores.
    """
    credit = dataset.credit if credit is None else credit
    graph = Graph()
    prior_on = graph.add("GreaterOrEqual", "night_epoch", graph.constant(0, np.int64))
    rows_on = graph.add("Unsqueeze", prior_on, graph.constant([1], np.int64))
    log_odds = graph.by_epoch(fitted.prior.log_odds, 0, len(fitted.prior.log_odds) - 1)
    rows = fitted.template.add_to(graph, "features", fitted.features) if fitted.template else "features"
    for title, head in fitted.heads.items():
        own = graph.add("Gather", rows, graph.constant(fitted.columns(title), np.int32), axis=1)
        class_scores = head.classifier.add_to(graph, own)
        on = head.with_prior.add_to(graph, graph.add("Concat", class_scores, log_odds, axis=1))
        off = head.without_prior.add_to(graph, class_scores)
        logits, output = graph.add("Where", rows_on, on, off), f"{title}_probabilities"
        if fitted.hides_stages:
            sums = graph.constant([[1, 0], [0, 1], [0, 1]])
            graph.add("MatMul", graph.add("Softmax", logits, axis=1), sums, output=output)
        else:
            graph.add("Softmax", logits, axis=1, output=output)
        levels = (graph.constant(decision.threshold) for decision in (head.with_prior, head.without_prior))
        graph.add("Where", prior_on, *levels, output=f"{title}_threshold")
    metadata: dict[str, object] = {
        "name": name,
        "signals": sorted(signals_of(fitted.features)),
        "features": fitted.features,
        "heads": {
            title: [fitted.features.index(name) for name in inputs(head.features)]
            for title, head in fitted.heads.items()
        },
        "classes": fitted.classes,
        "classifier": fitted.recipe.classifier,
        **fitted.recipe.fields(),
        "training": {"data": dataset.name, "credit": credit, **dataset.size(), **dataset.listing()},
        "scores": scores,
    }
    if fitted.up:
        metadata["up"] = columns = [fitted.features.index(name) for name in fitted.up.features]
        own = graph.add("Gather", "features", graph.constant(columns, np.int32), axis=1)
        margins = graph.add("Sub", fitted.up.scorer.add_to(graph, own), graph.constant(fitted.up.thresholds))
        graph.add("ReduceMax", margins, axes=[1], keepdims=0, output=UP_OUTPUT)
    if validation:
        metadata["validation"] = validation
    if len(fitted.classes) > 2:
        metadata["stage_weights"] = fitted.stage_weights
    return model_file(graph, metadata)


def check_writable(path: Path) -> None:
    """Refuse a path that `write_model` would fail on, so that no work is lost to it."""
    try:
        if path.exists() and not path.is_file():
            raise TrainingError(f"cannot write {path}: it exists and is not a regular file")
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    except OSError as error:
        raise TrainingError(f"cannot write {path}: {error.strerror}") from None


def write_model(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step: a failure leaves any earlier file whole."""
    target = Path(os.path.realpath(path))
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".edgesleep-") as folder:
            draft = Path(folder, target.name)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise TrainingError(f"cannot write {path}: {error.strerror}") from None
