"""The report's figures, drawn from its JSON data."""

import io
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from edgesleep.training.comparison.statistics import PARAMETERS
from edgesleep.training.comparison.tables import Json

WIDTH_IN = 10.0
KIND_COLOURS = {"trained": "#0072b2", "label-free": "#009e73", "baseline": "#d55e00"}
KIND_LINES = {"trained": "-", "label-free": "-.", "baseline": "--"}
MANY_POINTS = 300  # More than this are drawn as pixels, to bound the size of the page.


def style() -> AbstractContextManager[None]:
    """Ignore the user's matplotlibrc, and keep a dollar sign from starting a formula."""
    own = {
        "text.parse_math": False,
        "svg.hashsalt": "edgesleep",
        "font.size": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
    }
    return matplotlib.style.context(["default", own])


def svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return file.getvalue()


def ranking(entries: Sequence[Json]) -> Figure:
    figure, (axes,) = _panels(1, 0.9 + 0.25 * len(entries))
    for row, entry in enumerate(entries):
        colour = KIND_COLOURS[entry["kind"]]
        own = np.array(list(entry["kappa_by_subject"].values()), float)
        axes.plot(
            own, np.full(len(own), row), "|", color=colour, alpha=0.4, ms=9, rasterized=len(own) > MANY_POINTS
        )
        if entry["kappa_interval"]:
            axes.plot(entry["kappa_interval"], [row, row], color=colour, linewidth=2.5)
        axes.plot(np.array(entry["kappa"], float), row, "o", color=colour, markeredgecolor="white", ms=8)
    axes.set_yticks(range(len(entries)), [entry["name"] for entry in entries])
    axes.set(xlabel="Cohen's κ", ylim=(len(entries) - 0.4, -0.6))
    axes.grid(axis="x")
    return figure


def curves(entries: Sequence[Json]) -> Figure:
    figure, (left, right) = _panels(2, 4.0)
    for entry in entries:
        points, line = entry["curves"], KIND_LINES[entry["kind"]]
        left.plot(points["wake_sensitivity"], points["precision"], line, label=entry["name"])
        right.plot(np.r_[0, 1 - np.array(points["specificity"])], [0, *points["wake_sensitivity"]], line)
    right.plot([0, 1], [0, 1], ":", color="grey")
    left.set(title="Precision-recall", xlabel="Wake sensitivity (recall)", ylabel="Precision")
    right.set(title="ROC", xlabel="1 − specificity", ylabel="Wake sensitivity")
    for axes in (left, right):
        axes.set(xlim=(0, 1), ylim=(0, 1.01))
        axes.grid()
    figure.legend(loc="outside right center")
    return figure


def kappa_against(lines: Mapping[str, Sequence[Json]], field: str, label: str) -> Figure:
    """A line for each name, through points that have ``field`` and ``kappa``; dashed, ``training_kappa``."""
    figure, (axes,) = _panels(1, 3.6)
    for number, (name, points) in enumerate(lines.items()):
        places = [point[field] for point in points]
        kappas, seen = (np.array([p.get(key) for p in points], float) for key in ("kappa", "training_kappa"))
        marker = "os^Dv"[number % 5 if number < 10 else (number + 1) % 5]
        (line,) = axes.plot(places, kappas, marker=marker, ms=4, label=name)
        if not np.isnan(seen).all():
            axes.plot(
                places,
                seen,
                f"--{marker}",
                color=line.get_color(),
                mfc="white",
                ms=4,
                label=f"{name}, training",
            )
    ticks = sorted({point[field] for points in lines.values() for point in points})
    axes.set(xscale="log", xlabel=label, ylabel="Cohen's κ")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid()
    figure.legend(loc="outside right center")
    return figure


def bland_altman(agreements: Json, reference: Json) -> Figure:
    figure, panels = _panels(len(PARAMETERS), 2.4)
    for axes, (name, title) in zip(panels, PARAMETERS.items(), strict=True):
        own = agreements[name]
        estimate, truth = np.array(own["values"], float), np.array(reference[name], float)
        many = len(truth) > MANY_POINTS
        axes.plot((estimate + truth) / 2, estimate - truth, "o", ms=4, alpha=0.6, rasterized=many)
        axes.axhline(0, color="#cccccc", linewidth=0.8, zorder=0)
        if own["bias"] is not None:
            axes.axhline(own["bias"], color="black", linewidth=1)
        for limit in own["limits"] or ():
            axes.axhline(limit, color="black", linewidth=0.8, linestyle="--")
        axes.set_title(title, fontsize="medium")
        axes.xaxis.set_major_locator(MaxNLocator(3))
    panels[0].set_ylabel("Estimate − hypnogram")
    figure.supxlabel("Mean of estimate and hypnogram", fontsize="medium")
    return figure


def _panels(count: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH_IN, height_in), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])
