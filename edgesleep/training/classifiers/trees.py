"""Tree ensembles, each as one ONNX TreeEnsembleRegressor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

from edgesleep.samples import Floats
from edgesleep.training.classifiers.scorers import SEED, VOTE_FLOOR, Scorer, add_log_votes
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.graph import Graph


@dataclass(frozen=True, eq=False)
class _Tree:
    """One entry for each node. A leaf adds its row of ``values`` to the outputs."""

    leaf: Bools
    feature: Ints
    threshold: Floats
    left: Ints
    right: Ints
    values: Floats


class Forest(Scorer):
    """Log shares of a random forest's votes."""

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = RandomForestClassifier(
            50, min_samples_leaf=5, max_samples=min(len(rows), 2000), random_state=SEED
        ).fit(rows, labels)

    def _scores(self, rows: Floats) -> Floats:
        return np.log(self.estimator.predict_proba(rows) + VOTE_FLOOR)

    def _add(self, graph: Graph, rows: str) -> str:
        trees = []
        for tree in (member.tree_ for member in self.estimator):
            left, right, shares = tree.children_left, tree.children_right, tree.value[:, 0]
            trees.append(
                _Tree(left < 0, tree.feature, tree.threshold, left, right, shares / len(self.estimator))
            )
        return add_log_votes(graph, _add_trees(graph, rows, trees))


class Boosting(Scorer):
    """The logits of histogram gradient boosting.

    skl2onnx 1.20 cannot convert it: it puts booleans in a list of integers, which protobuf 7 refuses.
    scikit-learn has no public view of these trees, so we read the attributes that skl2onnx reads.
    """

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = HistGradientBoostingClassifier(
            max_iter=50,
            max_depth=3,
            max_bins=63,
            l2_regularization=1,
            early_stopping=False,
            random_state=SEED,
        ).fit(rows, labels)

    def _scores(self, rows: Floats) -> Floats:
        return np.asarray(self.estimator.decision_function(rows))

    def _add(self, graph: Graph, rows: str) -> str:
        trees = []
        for stage in self.estimator._predictors:
            for output, predictor in zip(np.eye(len(stage)), stage, strict=True):
                nodes = predictor.nodes
                splits = (nodes[name] for name in ("feature_idx", "num_threshold", "left", "right"))
                feature, threshold, left, right = splits
                values = np.outer(nodes["value"], output)
                trees.append(_Tree(nodes["is_leaf"] > 0, feature, threshold, left, right, values))
        baseline = graph.constant(self.estimator._baseline_prediction)
        return graph.add("Add", _add_trees(graph, rows, trees), baseline)


def _add_trees(graph: Graph, rows: str, trees: Sequence[_Tree]) -> str:
    leaf = np.concatenate([tree.leaf for tree in trees])
    tree_ids = np.repeat(np.arange(len(trees)), [len(tree.leaf) for tree in trees])
    node_ids = np.concatenate([np.arange(len(tree.leaf)) for tree in trees])
    values = np.concatenate([tree.values for tree in trees])
    leaves, targets = np.nonzero(np.broadcast_to(leaf[:, None], values.shape))
    feature, threshold, left, right = (
        np.where(leaf, 0, np.concatenate([getattr(tree, name) for tree in trees]))
        for name in ("feature", "threshold", "left", "right")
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
