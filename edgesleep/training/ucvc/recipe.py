"""What to cluster, how, and how to tell which cluster is wake."""

from dataclasses import dataclass

from edgesleep.errors import TrainingError
from edgesleep.features.registry import SETS
from edgesleep.training.ucvc.clustering import CLUSTERINGS
from edgesleep.training.ucvc.movement import HEURISTICS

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
