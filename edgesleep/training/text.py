"""Reports, notes and progress as lines for a terminal."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from edgesleep.stages import CLASSES
from edgesleep.training.dataset import LEAST_EPOCHS, Dataset
from edgesleep.training.evaluation.scoring import Scores

COLUMNS = {
    "kappa": "kappa",
    "mcc": "MCC",
    "wake_sensitivity": "sens",
    "specificity": "spec",
    "roc_area": "ROC",
    "pr_area": "PR",
    "wake_sensitivity_at_93": "sens@93",
    "wake_sensitivity_at_95": "sens@95",
}
LEGEND = (
    "sens, spec: wake sensitivity and specificity. ROC, PR: areas under the curves.",
    "sens@93, sens@95: wake sensitivity at that sleep sensitivity. -: undefined.",
)
STAGE_LEGEND = "kappa is over all stages; W/S kappa and the columns after it are of wake against sleep."
STAGE_COLUMNS = {"kappa": "kappa", "sleep_wake_kappa": "W/S kappa"} | COLUMNS
TITLES = {
    "loso": "Leave-one-subject-out on {data}: selector {selector}, classifier {classifier}",
    "kfold": "{folds} folds of whole subjects on {data}: selector {selector}, classifier {classifier}",
    "loco": "Leave-one-cohort-out on {data}: selector {selector}, classifier {classifier}",
    "fixed": "Fixed model {model} on {data}: nothing was fitted",
}


def show_progress(step: str, done: int, total: int) -> None:
    """Count on stderr: in place on a terminal, and in about ten lines elsewhere."""
    if sys.stderr.isatty():
        print(f"{step} {done}/{total}", end="\n" if done == total else "\r", file=sys.stderr, flush=True)
    elif done * 10 // total > (done - 1) * 10 // total:
        print(f"{step} {done}/{total}", file=sys.stderr, flush=True)


def omissions(dataset: Dataset) -> Iterator[str]:
    """One line for each part of a cohort that was not used."""
    for night, reason in dataset.skipped.items():
        yield f"skipped {night}: {reason}"
    for label, name in enumerate(dataset.classes):
        if name not in CLASSES[2] and (count := (dataset.labels == label).sum()) < LEAST_EPOCHS:
            yield f"warning: the cohort has {count} epochs of {name}; a model fitted to it never says {name}"
    if days := sorted(dataset.days):
        more = f" and {len(days) - 1} more" if len(days) > 1 else ""
        yield f"{days[0]}{more}: longer than a night, so no time-of-night prior is learnt or applied there"
    if dataset.left_out:
        yield f"left out {dataset.left_out} labelled epochs that lack a signal"
    for cohort in dataset.sources:
        if cohort.out_of_bed:
            yield f"{cohort.name}: out of bed, so it teaches only being up, with no time-of-night prior"
        if cohort.missing_signals:
            yield f"{cohort.name}: no {' or '.join(cohort.missing_signals)}, so those features are imputed"
        if cohort.unstaged:
            yield f"{cohort.name}: left out {cohort.unstaged} epochs of sleep whose stage is not known"


def describe_cohorts(report: Mapping[str, Any]) -> list[str]:
    """One line for each cohort that a report lists."""
    return [
        "{name}: subjects {subjects}, nights {nights}, epochs {epochs} ({wake_epochs} wake)".format_map(
            cohort
        )
        + "; model-labelled" * cohort["model_labelled"]
        + "".join(f"; no {signal}" for signal in cohort["missing_signals"])
        for cohort in report.get("cohorts", ())
    ]


def format_cohorts(report: Mapping[str, Any]) -> list[str]:
    """The cohorts that a report lists and a table of their scores, each followed by an empty line."""
    lines = [*described, ""] if (described := describe_cohorts(report)) else []
    if per_cohort := report.get("per_cohort"):
        columns = _columns(next(iter(per_cohort.values())))
        rows = [[name, *row] for name, own in per_cohort.items() for row in _pooled_rows(own, columns)]
        lines += [*aligned([["cohort", "head", "prior", "kappa 95 %", *columns.values()], *rows], 3), ""]
    return lines


def format_pooled(pooled: Scores) -> list[str]:
    """A table with a row for each head, with the prior on and off; with stages, confusion matrices first."""
    columns = _columns(pooled)
    rows = [["head", "prior", "kappa 95 %", *columns.values()], *_pooled_rows(pooled, columns)]
    lines = [*aligned(rows, labels=2), "", *LEGEND]
    if columns is COLUMNS:
        return lines
    matrices = [format_stages(f"{head}, prior on", own["prior_on"]) for head, own in pooled.items()]
    return [*(line for matrix in matrices for line in (*matrix, "")), *lines, STAGE_LEGEND]


def stage_rows(values: Mapping[str, Any]) -> list[list[str]]:
    """A confusion matrix with each stage's scores beside it, the headings first."""
    stages = values["per_stage"]
    rows = [
        [stage, *map(str, counts), *(number(own[name]) for name in ("sensitivity", "precision", "f1"))]
        for (stage, own), counts in zip(stages.items(), values["confusion"], strict=True)
    ]
    return [["hypnogram", *(f"as {stage}" for stage in stages), "sensitivity", "precision", "F1"], *rows]


def format_stages(title: str, values: Mapping[str, Any]) -> list[str]:
    return [f"{title}: accuracy {number(values['accuracy'])}", *aligned(stage_rows(values))]


def format_report(report: Mapping[str, Any]) -> list[str]:
    """Each subject's scores, then each cohort's, then the pooled ones, which so stay on the screen."""
    columns = _columns(report["pooled"])
    rows = [["subject", "head", "prior", *columns.values()]]
    for subject, scores in report["per_subject"].items():
        for head, prior, values in _flatten(scores):
            rows.append([subject, head, prior, *(number(values[name]) for name in columns)])
    size = (
        "Subjects {subjects}, nights {nights}, epochs {epochs} ({wake_epochs} wake); "
        "labelled epochs left out {left_out_epochs}"
    )
    title = [line.format_map(report) for line in (TITLES[report["method"]], size)]
    if "max_features" in report:
        title[0] += f", at most {report['max_features']} features"
    return [
        *aligned(rows, labels=3),
        "",
        *title,
        "",
        *format_cohorts(report),
        *format_pooled(report["pooled"]),
    ]


def _pooled_rows(pooled: Scores, columns: Mapping[str, str]) -> Iterator[list[str]]:
    for head, prior, values in _flatten(pooled):
        interval = " to ".join(map(number, values["kappa_interval"] or [None]))
        yield [head, prior, interval, *(number(values[name]) for name in columns)]


def _columns(pooled: Scores) -> Mapping[str, str]:
    return STAGE_COLUMNS if any("per_stage" in values for *_, values in _flatten(pooled)) else COLUMNS


def _flatten(scores: Scores) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for head, by_prior in scores.items():
        for prior, values in by_prior.items():
            yield head, prior.removeprefix("prior_"), values


def number(value: float | None, spec: str = ".3f") -> str:
    return "-" if value is None else format(value, spec)


def aligned(rows: Sequence[Sequence[str]], labels: int = 1) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(c.ljust(widths[i]) if i < labels else c.rjust(widths[i]) for i, c in enumerate(row))
        for row in rows
    ]
