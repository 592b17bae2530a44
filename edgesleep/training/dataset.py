"""A cohort as arrays: one row for each epoch that has a label and all the signals."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES, default_signals, derivable, names_for
from edgesleep.features.table import FeatureTable, extract
from edgesleep.recording import LONGEST_NIGHT_S, Hypnogram, Recording
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.stages import CLASS_OF_STAGE, CLASSES
from edgesleep.training.cache import cached_extract
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.workers import SERIAL, Progress, Workers, silent

LEAST_EPOCHS = 2
"""Of a class, for it to be learnt."""
UNSTAGED = -1
"""The label of sleep whose stage is not known."""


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
    """[epochs, features]; NaN is missing."""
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
        if not self.sources:
            object.__setattr__(self, "sources", (Cohort(self.name),))
        if len(self.sources) == 1 and len(self.cohorts) != len(self.labels):
            object.__setattr__(self, "cohorts", np.full(len(self.labels), self.sources[0].name))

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
        return replace(
            self,
            values=self.values[keep],
            labels=self.labels[keep],
            nights=self.nights[keep],
            subjects=self.subjects[keep],
            epochs=self.epochs[keep],
            cohorts=self.cohorts[keep],
            stages=self.stages[keep] if len(self.stages) else self.stages,
        )

    def in_stages(self, count: int) -> Self:
        """The same rows in ``count`` classes, from their ``stages``. Some may then be `UNSTAGED`."""
        return replace(self, labels=_labels(self.stages.tolist(), count), classes=CLASSES[count])

    def columns(self, features: Sequence[str]) -> Self:
        """The same with only some features, in the order given."""
        columns = [self.features.index(name) for name in features]
        return replace(self, features=tuple(features), values=self.values[:, columns])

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


def outlasts_a_night(table: FeatureTable) -> bool:
    """Whether these are the features of a recording of days."""
    return len(table.values) * EPOCH_S > LONGEST_NIGHT_S


def signals_of(features: Collection[str]) -> frozenset[str]:
    """The signals from which these features are computed."""
    return frozenset(FEATURES[name].signal for name in features)


def usual_signals(recordings: Sequence[Recording]) -> frozenset[str]:
    """The set of signals to train on that most nights have."""
    known = signals_of(names_for(signals_of(FEATURES)))
    usual = Counter(filter(None, (default_signals(night.signals) & known for night in recordings)))
    return usual.most_common(1)[0][0] if usual else frozenset()


def candidate_features(
    recordings: Sequence[Recording], signals: Collection[str] | None = None
) -> tuple[str, ...]:
    """Every feature of ``signals``; by default, of the set of signals that most nights have."""
    known = signals_of(names_for(signals_of(FEATURES)))
    if signals is None and not (signals := usual_signals(recordings)):
        raise TrainingError("no recording has a signal to train on")
    if not signals or not known.issuperset(signals):
        raise TrainingError(
            f"signals must be among {', '.join(sorted(known))}, not {','.join(signals)!r}; "
            "name any other features with --features"
        )
    return names_for(frozenset(signals))


def load_dataset(
    cohort: str | Cohort,
    recordings: Sequence[Recording],
    features: Sequence[str],
    progress: Progress = silent,
    workers: Workers = SERIAL,
    *,
    cache: bool = False,
    stages: int = 2,
) -> Dataset:
    """Run each recording through the streaming feature code, and label its usable epochs in ``stages``."""
    cohort = Cohort(cohort) if isinstance(cohort, str) else cohort
    if stages not in CLASSES:
        raise TrainingError(f"stages must be one of {', '.join(map(str, CLASSES))}, not {stages!r}")
    nights = workers.map(
        _try_night, [(night, tuple(features), cache, stages) for night in recordings], progress, "features"
    )
    parts = [part for part, _ in nights if isinstance(part, Dataset)]
    skipped = {r.name: part for r, (part, _) in zip(recordings, nights, strict=True) if isinstance(part, str)}
    labelled = sum(count for _, count in nights)
    if not parts:
        reasons = [f"{night}: {reason}" for night, reason in skipped.items()] or ["it has no recordings"]
        shown = "; ".join(reasons[:3]) + ("; ..." if len(reasons) > 3 else "")
        raise TrainingError(f"cohort {cohort.name} has no usable night ({shown})")
    labels = np.concatenate([part.labels for part in parts])
    staged = labels != UNSTAGED
    # What is left of such a cohort is mostly wake, which must not fill the share of the whole.
    cohort = replace(cohort, weight=cohort.weight * float(staged.mean()), unstaged=int(np.sum(~staged)))
    dataset = Dataset(
        cohort.name,
        tuple(features),
        values=np.concatenate([part.values for part in parts]),
        labels=labels,
        nights=np.concatenate([part.nights for part in parts]),
        subjects=np.concatenate([part.subjects for part in parts]),
        epochs=np.concatenate([part.epochs for part in parts]),
        classes=CLASSES[stages],
        left_out=labelled - len(labels),
        skipped=skipped,
        days=frozenset(name for part in parts for name in part.days),
        sources=(cohort,),
        stages=np.concatenate([part.stages for part in parts]),
    )
    return dataset if staged.all() else dataset.rows(staged)


def _try_night(
    recording: Recording, features: tuple[str, ...], cache: bool, stages: int
) -> tuple[Dataset | str, int]:
    """The night's rows or the reason that it has none, and its number of labelled epochs."""
    hypnogram = recording.hypnogram() or {}
    try:
        return _night(recording, hypnogram, features, cache, stages), len(hypnogram)
    except TrainingError as reason:
        return str(reason), len(hypnogram)


def _night(
    recording: Recording, hypnogram: Hypnogram, features: tuple[str, ...], cache: bool, stages: int
) -> Dataset:
    signals = signals_of(features)
    if not hypnogram:
        raise TrainingError("no hypnogram, or no scored epoch in it")
    if absent := signals - derivable(recording.signals):
        raise TrainingError(f"the features need {' and '.join(sorted(absent))}, which it lacks")
    table = (cached_extract if cache else extract)(recording, features)
    epochs = np.array([n for n in np.flatnonzero(table.has(signals)).tolist() if n in hypnogram], np.int64)
    if not len(epochs):
        raise TrainingError(f"its hypnogram does not overlap its {' and '.join(sorted(signals))}")
    scored = [hypnogram[n] for n in epochs.tolist()]
    labels = _labels(scored, stages)
    if (labels == UNSTAGED).all():
        raise TrainingError("its hypnogram does not tell the stages of sleep apart")
    # A model is fed single precision, so it is trained on the same numbers.
    with np.errstate(over="ignore"):
        values = table.values[epochs].astype(np.float32).astype(np.float64)
    return Dataset(
        recording.name,
        features,
        values=np.where(np.isfinite(values), values, np.nan),
        labels=labels,
        nights=np.full(len(epochs), recording.name),
        subjects=np.full(len(epochs), recording.subject),
        epochs=epochs,
        days=frozenset([recording.name] if outlasts_a_night(table) else []),
        stages=np.array(scored),
    )


def _labels(stages: Sequence[str], count: int) -> Ints:
    label_of = {stage: CLASSES[count].index(name) for stage, name in CLASS_OF_STAGE[count].items()}
    return np.array([label_of.get(stage, UNSTAGED) for stage in stages], np.int64)
