"""Tree ensembles, each as one ONNX TreeEnsembleRegressor."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.tree import BaseDecisionTree

from edgesleep.samples import Floats
from edgesleep.training.classifiers.scorers import SEED, VOTE_FLOOR, Scorer, add_log_votes
from edgesleep.training.evaluation.metrics import Ints

if TYPE_CHECKING:
    from edgesleep.training.graph import Graph

_MOST_ROWS = 2000  # for each tree, which bounds the time of a fit


class Forest(Scorer):
    """Log shares of a random forest's votes."""

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = RandomForestClassifier(
            50, min_samples_leaf=5, max_samples=min(len(rows), _MOST_ROWS), random_state=SEED
        ).fit(rows, labels)

    def _scores(self, rows: Floats) -> Floats:
        return np.log(self.estimator.predict_proba(rows) + VOTE_FLOOR)

    def _add(self, graph: "Graph", rows: str) -> str:
        shares = [member.tree_.value[:, 0] / len(self.estimator) for member in self.estimator]
        return add_log_votes(graph, _add_trees(graph, rows, self.estimator, np.concatenate(shares)))


class Boosting(Scorer):
    """The logits of stochastic gradient boosting (Friedman, 2002).

    scikit-learn's histogram variant is quicker, but has no public view of its trees.
    """

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = GradientBoostingClassifier(
            n_estimators=50,
            min_samples_leaf=20,
            subsample=min(_MOST_ROWS / len(rows), 1.0),
            random_state=SEED,
        ).fit(rows, labels)

    def _scores(self, rows: Floats) -> Floats:
        return np.asarray(self.estimator.decision_function(rows))

    def _add(self, graph: "Graph", rows: str) -> str:
        rounds, origin = self.estimator.estimators_, np.zeros((1, self.estimator.n_features_in_))
        steps = self.estimator.learning_rate * np.tile(np.eye(rounds.shape[1]), (len(rounds), 1))
        values = [tree.tree_.value[:, 0] * step for tree, step in zip(rounds.flat, steps, strict=True)]
        # The score that the rounds start from is what they leave unexplained of any row's.
        start = self._scores(origin) - [tree.predict(origin)[0] for tree in rounds.flat] @ steps
        sums = _add_trees(graph, rows, rounds.flat, np.concatenate(values))
        return graph.add("Add", sums, graph.constant(start))


def _add_trees(graph: "Graph", rows: str, members: Iterable[BaseDecisionTree], values: Floats) -> str:
    """``values`` has a row for each node of each tree in turn. A leaf adds its row to the outputs."""
    trees = [member.tree_ for member in members]
    leaf = np.concatenate([tree.children_left < 0 for tree in trees])
    tree_ids = np.repeat(np.arange(len(trees)), [tree.node_count for tree in trees])
    node_ids = np.concatenate([np.arange(tree.node_count) for tree in trees])
    leaves, targets = np.nonzero(np.broadcast_to(leaf[:, None], values.shape))
    feature, threshold, left, right = (
        np.where(leaf, 0, np.concatenate([getattr(tree, name) for tree in trees]))
        for name in ("feature", "threshold", "children_left", "children_right")
    )
    # Rounded down, a threshold parts float32 values just as it did in double precision.
    single = threshold.astype(np.float32)
    single = np.where(single > threshold, np.nextafter(single, np.float32(-np.inf)), single)
    return graph.add(
        "TreeEnsembleRegressor",
        rows,
        domain="ai.onnx.ml",
        n_targets=values.shape[1],
        nodes_treeids=tree_ids.tolist(),
        nodes_nodeids=node_ids.tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_featureids=feature.tolist(),
        nodes_values=single.tolist(),
        nodes_truenodeids=left.tolist(),
        nodes_falsenodeids=right.tolist(),
        target_treeids=tree_ids[leaves].tolist(),
        target_nodeids=node_ids[leaves].tolist(),
        target_ids=targets.tolist(),
        target_weights=values[leaves, targets].tolist(),
    )
