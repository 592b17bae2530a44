"""What to fit."""

from dataclasses import asdict, dataclass

from edgesleep.errors import TrainingError
from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.selection import SELECTORS

TRANSFER = "transfer"
"""A selector that also finds the discriminant's weights: see `edgesleep.training.transfer`."""


@dataclass(frozen=True)
class Recipe:
    """What to fit. It holds only plain values, so that it can be sent to another process."""

    selector: str = "mahal"
    classifier: str = "lda"
    max_features: int | None = None
    """The most that the selector may keep, for each head."""

    def __post_init__(self) -> None:
        for kind, table in (("selector", [*SELECTORS, TRANSFER]), ("classifier", CLASSIFIERS)):
            if (name := getattr(self, kind)) not in table:
                raise TrainingError(f"unknown {kind} {name!r}: choose from {', '.join(table)}")
        if self.selector == TRANSFER and self.classifier != "lda":
            raise TrainingError(f"the selector {TRANSFER} fits an lda, so it takes no other classifier")
        if self.max_features is not None and self.max_features < 1:
            raise TrainingError(f"--max-features must be 1 or more, not {self.max_features}")
        if self.max_features is not None and self.selector == "none":
            raise TrainingError(
                f"--max-features needs a selector that ranks the features, not {self.selector}"
            )

    def fields(self) -> dict[str, str | int]:
        """The recipe as reports and model files state it."""
        return {name: value for name, value in asdict(self).items() if value is not None}
