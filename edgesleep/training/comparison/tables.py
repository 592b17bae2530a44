"""A comparison's tables as rows of text, the headings first, for the page and the terminal alike."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from edgesleep.training.comparison.statistics import PARAMETERS
from edgesleep.training.text import aligned, describe_cohorts, format_stages, number

Json: TypeAlias = Mapping[str, Any]
Rows: TypeAlias = list[list[str]]

METRICS = {"wake_sensitivity": "sens", "specificity": "spec", "roc_area": "ROC", "pr_area": "PR"}
SPLITS = {
    "loso": "leave-one-subject-out",
    "loco": "leave-one-cohort-out",
    "kfold": "{folds} folds of whole subjects",
}
LEGEND = (
    "kappa: final head, with the prior. live: provisional head. p: against the first, Holm-adjusted.",
    "sens, spec: wake sensitivity and specificity. ROC, PR: areas under the curves.",
    "n: features of the final head. s: seconds for all folds. kB: model file. -: does not apply.",
)


def staged(report: Json) -> bool:
    return len(report["classes"]) > 2


def legend(report: Json) -> list[str]:
    stages = f"kappa and live are over {', '.join(report['classes'])}. W/S: kappa of wake against sleep."
    return [*LEGEND, stages] if staged(report) else list(LEGEND)


def headline(report: Json) -> str:
    split = SPLITS[report["method"]] + "; selectors keep at most {max_features} features" * (
        "max_features" in report
    )
    size = "{subjects} subjects, {nights} nights, {epochs} epochs ({wake_epochs} wake); "
    return (size + split).format_map(report)


def ranking(report: Json) -> Rows:
    best = report["entries"][0]["name"]
    against_best = {test["second"]: test["p_holm"] for test in report["tests"] if test["first"] == best}
    metrics = ({"sleep_wake_kappa": "W/S"} if staged(report) else {}) | METRICS
    rows = [["entry", "kappa", "95 %", "p", "live", *metrics.values(), "n", "s", "kB"]]
    for entry in report["entries"]:
        live = entry["pooled"].get("provisional")
        rows.append(
            [
                entry["name"],
                number(entry["kappa"]),
                _span(entry["kappa_interval"], ".2f"),
                p_value(against_best.get(entry["name"])),
                number(live and live["prior_on"]["kappa"]),
                *(number(entry["pooled"]["final"]["prior_on"][name]) for name in metrics),
                number(entry["features"], ".0f"),
                number(entry["seconds"], ".1f"),
                number(entry["model_bytes"] and entry["model_bytes"] / 1000, ".1f"),
            ]
        )
    return rows


def by_cohort(report: Json) -> Rows:
    """Each entry's kappa in each cohort; no rows if there is only one."""
    if not (names := list(report["entries"][0].get("per_cohort", ()))):
        return []
    rows = [["entry", "pooled", *names]]
    for entry in report["entries"]:
        kappas = [entry["per_cohort"][name]["final"]["prior_on"]["kappa"] for name in names]
        rows.append([entry["name"], *map(number, [entry["kappa"], *kappas])])
    return rows


def paired_tests(report: Json, names: Sequence[str]) -> Rows:
    p = {(test["first"], test["second"]): test["p_holm"] for test in report["tests"]}
    rows = [["entry", *map(str, range(1, len(names)))]]
    for rank, name in enumerate(names, 1):
        cells = [p_value(p[other, name]) if (other, name) in p else "" for other in names[:-1]]
        rows.append([f"{rank}. {name}", *cells])
    return rows


def chosen(selectors: Json) -> Rows:
    shares = [own["chosen"] for own in selectors.values()]
    features = sorted(set().union(*shares), key=lambda name: (-sum(s.get(name, 0) for s in shares), name))
    rows = [[name, *(number(own.get(name), ".2f") for own in shares)] for name in features]
    return [["feature", *selectors], *rows]


def stability(selectors: Json) -> Rows:
    rows = [["selector", "stability", *(f"like {name}" for name in selectors)]]
    for name, own in selectors.items():
        alike = [None if other == name else value for other, value in own["similarity"].items()]
        rows.append([name, *(number(value, ".2f") for value in (own["stability"], *alike))])
    return rows


def agreement(report: Json) -> Rows:
    rows = [["entry", *PARAMETERS.values()]]
    for entry in report["entries"]:
        own = [entry["agreement"][name] for name in PARAMETERS]
        cells = [f"{number(a['bias'], '+z.1f')} ({_span(a['limits'], 'z.0f')})" for a in own]
        rows.append([entry["name"], *cells])
    return rows


def format_ranking(report: Json) -> list[str]:
    """The lines that the command prints."""
    lines = aligned(ranking(report))
    if rows := by_cohort(report):
        lines += ["", "kappa in each cohort", *aligned(rows)]
    if staged(report):
        best = report["entries"][0]
        lines += ["", *format_stages(best["name"], best["pooled"]["final"]["prior_on"])]
    return [
        f"{report['data']}: {headline(report)}",
        *describe_cohorts(report),
        "",
        *lines,
        "",
        *legend(report),
    ]


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p)


def _span(limits: Sequence[float] | None, spec: str) -> str:
    return " to ".join(format(limit, spec) for limit in limits) if limits else "-"
