"""A comparison as one HTML page that loads nothing and runs nothing."""

from base64 import b64encode
from collections.abc import Callable, Iterator
from html import escape

from matplotlib.figure import Figure

from edgesleep.training.comparison import figures, tables
from edgesleep.training.comparison.tables import Json, Rows
from edgesleep.training.evaluation.baselines import BASELINES
from edgesleep.training.text import describe_cohorts, stage_rows

MOST_CURVES = 8
MOST_TESTED = 16
FIRST_FEATURES = 20
ALPHA = 0.05
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d0d7de }
h3 { font-size: 1rem; margin-bottom: 0 }
p, li { color: #444c56 }
img { width: 100%; margin-top: .5rem }
summary { cursor: pointer; margin: .5rem 0 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .38rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #e6e9ec }
thead th { border-bottom: 2px solid #8c959f }
th:first-child { text-align: left }
tbody th { font-weight: normal }
"""


def render(report: Json) -> str:
    """The page for what `results.compare` returned, or for its JSON read back."""
    task = "Sleep staging" if tables.staged(report) else "Sleep/wake"
    title = escape(f"{task} methods compared on {report['data']}")
    with figures.style():
        sections = (_ranking, _cohorts, _stages, _tests, _curves, _learning, _selection, _agreement)
        body = "\n".join(part for section in sections for part in section(report))
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{title}</h1>\n{body}\n</body>\n</html>\n"
    )


def _ranking(report: Json) -> Iterator[str]:
    yield _tag(
        "p",
        f"{tables.headline(report)}; {len(report['candidate_features'])} candidate features. Every entry is "
        "scored on the same epochs, and nothing is fitted to the subject being scored. Wake is the positive "
        "class. The best of many entries looks a little better here than it will on new people.",
    )
    skipped = [*report["skipped_nights"].items(), *report["skipped_entries"].items()]
    notes = [f"{line}." for line in describe_cohorts(report)]
    notes += [f"Skipped {name}: {reason}." for name, reason in skipped]
    if report["left_out_epochs"]:
        notes.append(f"Left out {report['left_out_epochs']} labelled epochs that lack a signal.")
    yield _list(notes)
    yield _tag("h2", "Ranking, time and size")
    yield _table(tables.ranking(report))
    yield _tag("p", " ".join(tables.legend(report)))
    yield _image(figures.ranking(report["entries"]), "Kappa of each entry, with its interval")
    yield _tag(
        "p",
        "Dot: κ over all epochs. Bar: its 95 % interval, from a bootstrap over subjects. Ticks: single "
        "subjects. Blue is trained on labels, green is fitted without them, orange is a fixed rule.",
    )
    names = [entry["name"] for entry in report["entries"] if entry["name"] in BASELINES]
    if names:
        ahead = ", ".join(f"{name} {BASELINES[name].ahead_min}" for name in sorted(names))
        yield _tag(
            "p",
            "The fixed rules get ActiGraph vector-magnitude counts and keep their published thresholds. "
            "Cole-Kripke and Sadeh expect one ActiGraph axis and Oakley expects Actiwatch counts, so their "
            f"areas under the curves are fairer to them than κ. Minutes seen ahead: {ahead}.",
        )


def _cohorts(report: Json) -> Iterator[str]:
    if not (rows := tables.by_cohort(report)):
        return
    yield _section(
        "κ in each cohort",
        "The final head, with the prior. Pooled κ counts every epoch once and gains from differences between "
        "cohorts, so judge by the cohorts' own. In a model-labelled cohort, κ is agreement with that model.",
    )
    yield _table(rows)


def _stages(report: Json) -> Iterator[str]:
    if not tables.staged(report):
        return
    yield _section(
        "Confusion matrices",
        f"Epochs by their stage in the hypnogram and as called by the final head, for up to {MOST_CURVES} "
        "entries. Every κ below is over all stages; the precision-recall and ROC curves and the sleep "
        "parameters are of wake against sleep.",
    )
    for entry in _shown(report, MOST_CURVES):
        yield _tag("h3", entry["name"])
        yield _table(stage_rows(entry["pooled"]["final"]["prior_on"]))


def _tests(report: Json) -> Iterator[str]:
    if not report["tests"]:
        return
    names = [entry["name"] for entry in _shown(report, MOST_TESTED)]
    yield _section(
        "Paired tests",
        "Two-sided Wilcoxon signed-rank tests on each subject's κ, Holm-adjusted for all "
        f"{len(report['tests'])} pairs. Columns are ranks. Shaded: p < {ALPHA}. "
        "Folds share training subjects, so p is a guide.",
    )
    rows = tables.paired_tests(report, names)
    yield _table(rows, lambda text: 0.6 * (float(text.lstrip("<")) < ALPHA))


def _curves(report: Json) -> Iterator[str]:
    yield _section(
        "Precision-recall and ROC curves",
        f"Pooled over epochs, for up to {MOST_CURVES} entries, among them the best of each kind.",
    )
    yield _image(figures.curves(_shown(report, MOST_CURVES)), "Precision-recall and ROC curves")


def _learning(report: Json) -> Iterator[str]:
    yield _section(
        "Learning curves",
        f"The best trained entries, fitted to fewer subjects. To save time this uses {report['curve_folds']} "
        "folds and one random draw of subjects in each, so the left end is noisy. Solid: held-out "
        "subjects. Dashed: the training subjects. While the two lie apart, more subjects may help.",
    )
    figure = figures.kappa_against(report["learning_curves"], "subjects", "Training subjects")
    yield _image(figure, "Kappa by the number of training subjects")


def _selection(report: Json) -> Iterator[str]:
    if not (selectors := report["selectors"]):
        return
    yield _section(
        "κ against the number of features",
        f"The provisional head on the first features of each selector's ranking, in {report['curve_folds']} "
        "folds, each with its own ranking. A selector that gives no ranking has no line.",
    )
    lines = {
        f"{name}/{own['classifier']}": points
        for name, own in selectors.items()
        if (points := own["kappa_by_features"])
    }
    if lines:
        yield _image(figures.kappa_against(lines, "features", "Features"), "Kappa by the number of features")
    yield _section(
        "How often each feature is chosen",
        f"The share of the {report['folds']} folds in which the final head has the feature.",
    )
    headings, *rows = tables.chosen(selectors)
    yield _table([headings, *rows[:FIRST_FEATURES]], float)
    if rest := rows[FIRST_FEATURES:]:
        yield f"<details><summary>{len(rest)} more</summary>{_table([headings, *rest], float)}</details>"
    yield _section(
        "Stability and similarity",
        f"Mean Tanimoto index (1: the same features, 0: none shared) over {report['resamples']} bootstrap "
        "resamples of the subjects. Stability compares a selector with itself on different resamples; "
        "similarity compares two selectors on the same resample.",
    )
    yield _table(tables.stability(selectors), float)


def _agreement(report: Json) -> Iterator[str]:
    yield _section(
        "Sleep parameters",
        "Bland-Altman plots for the best entry of each kind. A dot is a night, over its scored epochs; the "
        "lines are the bias and the 95 % limits of agreement, which the table gives for every entry.",
    )
    for entry in _shown(report, 0):
        yield _tag("h3", entry["name"])
        figure = figures.bland_altman(entry["agreement"], report["sleep_parameters"])
        yield _image(figure, f"Bland-Altman plots for {entry['name']}")
    yield _table(tables.agreement(report))


def _shown(report: Json, most: int) -> list[Json]:
    """The best entry of each kind, and the best others up to ``most`` in all; in ranked order."""
    best = {entry["kind"]: entry["name"] for entry in reversed(report["entries"])}.values()
    others = [entry["name"] for entry in report["entries"] if entry["name"] not in best]
    names = {*best, *others[: max(most - len(best), 0)]}
    return [entry for entry in report["entries"] if entry["name"] in names]


def _tag(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _section(title: str, text: str) -> str:
    return f"{_tag('h2', title)}\n{_tag('p', text)}"


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""


def _image(figure: Figure, description: str) -> str:
    content = b64encode(figures.svg(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{content}">'


def _table(rows: Rows, shade: Callable[[str], float] | None = None) -> str:
    """``shade`` gives, from a cell's text, how dark it is from 0 to 1."""

    def cell(text: str) -> str:
        if shade is None or text in ("", "-"):
            return _tag("td", text)
        return f'<td style="background:rgba(0,114,178,{0.45 * shade(text):.2f})">{escape(text)}</td>'

    head = "".join(_tag("th", text) for text in rows[0])
    body = "\n".join(f"<tr>{_tag('th', name)}{''.join(map(cell, cells))}</tr>" for name, *cells in rows[1:])
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'
