"""A cohort as arrays: one row for each epoch that has a label and all the signals."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES
from edgesleep.samples import Floats
from edgesleep.stages import CLASS_OF_STAGE, CLASSES
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.scaling import fill_gaps

LEAST_EPOCHS = 2
"""Of a class, for it to be learnt."""
UNSTAGED = -1
"""The label of sleep whose stage is not known, and of any epoch whose hypnogram was not read."""
_BY_ROW = ("values", "labels", "nights", "subjects", "epochs", "cohorts", "stages")
_T = TypeVar("_T", bound=np.generic)


@dataclass(frozen=True)
class Cohort:
    """What is known of a cohort besides its rows."""

    name: str
    credit: str = ""
    model_labelled: bool = False
    subjects_of: str = ""
    """The name of another cohort, if a subject of the same name there is the same person."""
    out_of_bed: bool = False
    """Whether its people are up and about. It then teaches only that, and has no time of night."""
    weight: float = 1.0
    """Its share of a fit, relative to the other cohorts."""
    missing_signals: tuple[str, ...] = ()
    """Those that it lacks and the cohorts pooled with it have."""
    unstaged: int = 0
    """How many epochs were left out because the stage of their sleep is not known."""

    def __post_init__(self) -> None:
        if not 0 < self.weight < np.inf:
            raise TrainingError(f"the weight of cohort {self.name} must be above zero, not {self.weight}")

    @property
    def people(self) -> str:
        """A name that cohorts of the same people share."""
        return self.subjects_of or self.name


@dataclass(frozen=True, eq=False)
class Dataset:
    """Labelled epochs. ``labels`` index ``classes``, of which the first is wake."""

    name: str
    features: tuple[str, ...]
    values: Floats
    """[epochs, features]; NaN is missing. Each column is contiguous, as fitting reads it."""
    labels: Ints
    nights: NDArray[np.str_]
    subjects: NDArray[np.str_]
    epochs: Ints
    """Each row's epoch number since lights off."""
    classes: tuple[str, ...] = CLASSES[2]
    left_out: int = 0
    """How many labelled epochs lacked a signal."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The reason for each night that gave no row."""
    days: frozenset[str] = frozenset()
    """The recordings that outlast a night. Their epochs count from their start, which is not lights off."""
    cohorts: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, np.str_))
    """The name of each row's cohort; by default, of the dataset."""
    sources: tuple[Cohort, ...] = ()
    """The cohorts that ``cohorts`` names."""
    stages: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, np.str_))
    """Each row's stage as the hypnogram has it, if that is known: it may be finer than its class."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asfortranarray(self.values))
        if not self.sources:
            object.__setattr__(self, "sources", (Cohort(self.name),))
        if len(self.sources) == 1:
            object.__setattr__(self, "cohorts", np.full(len(self.labels), self.sources[0].name))

    @classmethod
    def empty(cls, **fields: Any) -> Self:
        """One with no rows, which may still say what was left out."""
        numbers, names = np.empty(0, np.int64), np.empty(0, np.str_)
        return cls("", (), np.empty((0, 0)), numbers, names, names, numbers, **fields)

    @property
    def timed(self) -> Bools:
        """The rows whose time of night is known."""
        return ~(np.isin(self.nights, list(self.days)) | self.out_of_bed)

    @property
    def out_of_bed(self) -> Bools:
        """The rows of people who are up and about."""
        return np.isin(self.cohorts, [cohort.name for cohort in self.sources if cohort.out_of_bed])

    @property
    def credit(self) -> str:
        """The cohorts' credits, each once."""
        return " ".join(dict.fromkeys(cohort.credit for cohort in self.sources if cohort.credit))

    def rows(self, keep: Bools | Ints) -> Self:
        """The same with only some epochs."""
        own = {name: getattr(self, name) for name in _BY_ROW}
        kept: dict[str, Any] = {name: rows_of(column, keep) for name, column in own.items() if len(column)}
        return replace(self, **kept)

    def in_stages(self, count: int) -> Self:
        """The same rows in ``count`` classes, from their ``stages``. Some may then be `UNSTAGED`."""
        label_of = {stage: CLASSES[count].index(name) for stage, name in CLASS_OF_STAGE[count].items()}
        labels = np.array([label_of.get(stage, UNSTAGED) for stage in self.stages.tolist()], np.int64)
        return replace(self, labels=labels, classes=CLASSES[count])

    def columns(self, features: Sequence[str]) -> Self:
        """The same with only some features, in the order given."""
        columns = [self.features.index(name) for name in features]
        return replace(self, features=tuple(features), values=self.values[:, columns])

    def present(self, rows: Bools) -> Bools:
        """Whether each feature has a value in any of these rows."""
        return np.asarray((np.isfinite(self.values) & rows[:, None]).any(axis=0))

    def varying(self) -> list[str]:
        """The features that are neither constant nor missing."""
        return list(compress(self.features, np.fmax.reduce(self.values) > np.fmin.reduce(self.values)))

    def filled(self) -> Floats:
        """The values, with its feature's mean in place of each missing one."""
        return fill_gaps(self.values)[0]

    def size(self) -> dict[str, int]:
        """How many subjects, nights and epochs there are."""
        subjects, nights = len(np.unique(self.subjects)), len(np.unique(self.nights))
        return {"subjects": subjects, "nights": nights, "epochs": len(self.labels)}

    def listing(self) -> dict[str, Any]:
        """The field ``cohorts`` of reports and model files. One cohort that people labelled needs none."""
        if len(self.sources) == 1 and not self.sources[0].model_labelled:
            return {}
        parts = {cohort: self.rows(self.cohorts == cohort.name) for cohort in self.sources}
        return {
            "cohorts": [
                {
                    "name": cohort.name,
                    "credit": cohort.credit,
                    "model_labelled": cohort.model_labelled,
                    "subjects_of": cohort.people,
                    "out_of_bed": cohort.out_of_bed,
                    "missing_signals": list(cohort.missing_signals),
                    "weight": round(cohort.weight, 4),
                    **own.size(),
                    "wake_epochs": int(np.sum(own.labels == 0)),
                }
                for cohort, own in parts.items()
            ]
        }


def rows_of(table: NDArray[_T], keep: Bools | Ints) -> NDArray[_T]:
    """``table[keep]``, but contiguous columns stay so, which saves transposing them there and back."""
    return table.T.take(np.arange(len(table))[keep], axis=-1).T


def signals_of(features: Collection[str]) -> frozenset[str]:
    """The signals from which these features are computed."""
    return frozenset(FEATURES[name].signal for name in features)


def concatenate(name: str, parts: Sequence[Dataset], sources: tuple[Cohort, ...] = ()) -> Dataset:
    """The rows of parts that have the same features. With no ``sources``, they are the cohort ``name``."""
    filled = [part for part in parts if len(part.labels)] or [Dataset.empty()]
    joined = [each for each in _BY_ROW if all(len(getattr(p, each)) == len(p.labels) for p in filled)]
    rows: dict[str, Any] = {each: np.concatenate([getattr(p, each) for p in filled]) for each in joined}
    return Dataset(
        name,
        filled[0].features,
        **rows,
        classes=filled[0].classes,
        left_out=sum(part.left_out for part in parts),
        skipped={night: reason for part in parts for night, reason in part.skipped.items()},
        days=frozenset(night for part in filled for night in part.days),
        sources=sources,
    )
