"""A chart as a PNG, and a hypnogram on any axes. Needs the ``plots`` extra."""

import io
import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from edgesleep.report.actogram import ACTIVITY_COLOUR, BIN_MIN, DAY_MIN, KINDS, Actogram
from edgesleep.report.chart import FAINT, GRID, INK, PROVISIONAL_OPACITY, SHADE, Chart, Curve, row_styles
from edgesleep.report.hypnogram import Run, runs
from edgesleep.samples import EPOCH_S
from edgesleep.states import State

# Without parse_math, a $ in a name is only a $.
_STYLE = {"text.parse_math": False, "text.usetex": False, "text.color": INK, "font.size": 10}
_WIDTH_IN, _ROW_IN, _TRACE_IN, _NOTE_IN, _MARGIN_IN = 11, 0.35, 1.1, 0.22, 0.6
_HEAD_LINE_IN, _COLUMNS = 0.65, 5  # a line holds the title, or that many parameters
_TITLE_CHARACTERS, _NOTE_CHARACTERS = 70, 130
_TALLEST_IN = 80  # for the rows of an actogram; a PNG's height is limited


def render(chart: Chart) -> bytes:
    file = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        _figure(chart).savefig(file, format="png", dpi=130)
    return file.getvalue()


def draw_states(axes: Axes, states: Sequence[State]) -> None:
    """A hypnogram whose x is the wall time, or else hours from the start, so that more can be drawn on it."""
    if states and (start := states[0].start):
        unit_s = 86400
        zero = float(dates.date2num(start)) - states[0].time / unit_s  # type: ignore[no-untyped-call]
        axes.xaxis_date(start.tzinfo)
        locator = dates.AutoDateLocator(start.tzinfo)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, start.tzinfo))  # type: ignore[no-untyped-call]
    else:
        unit_s, zero = 3600, 0.0
        axes.set_xlabel("Hours from the start")
    bars = [
        (run, zero + states[run.first].time / unit_s, run.length * EPOCH_S / unit_s) for run in runs(states)
    ]
    _bars(axes, *row_styles(states), bars)
    if bars:
        axes.set_xlim(bars[0][1], bars[-1][1] + bars[-1][2])


def _bars(axes: Axes, rows: list[str], colours: list[str], bars: Iterable[tuple[Run, float, float]]) -> None:
    """Each run comes with its left edge and its width."""
    spans = defaultdict(list)
    for run, left, width in bars:
        spans[run.row, run.final].append((left, width))
    for (row, final), each in spans.items():
        alpha = 1 if final else PROVISIONAL_OPACITY
        axes.broken_barh(each, (row - 0.375, 0.75), color=colours[row], alpha=alpha, linewidth=0, snap=False)
    axes.set_yticks(range(len(rows)), rows, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _figure(chart: Chart) -> Figure:
    notes = [line for note in chart.notes for line in textwrap.wrap(note, _NOTE_CHARACTERS)] or [""]
    head_in = _HEAD_LINE_IN * _head_lines(chart)
    heights = [head_in, _ROW_IN * len(chart.rows), *[_TRACE_IN] * len(chart.traces), _NOTE_IN * len(notes)]
    if chart.days:
        heights.insert(1, min(_ROW_IN * len(chart.days.days), _TALLEST_IN))
    figure = Figure((_WIDTH_IN, sum(heights) + _MARGIN_IN * (len(heights) - 2)), layout="constrained")
    head, *panels, foot = figure.subplots(len(heights), height_ratios=heights)
    _heading(head, chart)
    if chart.days:
        _actogram(panels.pop(0), chart.days)
    hypnogram, *traces = panels
    _panel(hypnogram, chart, "Hypnogram")
    _bars(hypnogram, chart.rows, chart.colours, [(run, run.first, run.length) for run in chart.runs])
    for axes, trace in zip(traces, chart.traces, strict=True):
        _panel(axes, chart, trace.title)
        _trace(axes, trace)
    foot.set_axis_off()
    foot.text(0, 1, "\n".join(notes), color=FAINT, va="top", linespacing=1.5)
    return figure


def _head_lines(chart: Chart) -> int:
    return 1 + math.ceil(len(chart.parameters) / _COLUMNS)


def _heading(axes: Axes, chart: Chart) -> None:
    axes.set_axis_off()
    axes.set_ylim(_head_lines(chart), 0)
    title = chart.title[:_TITLE_CHARACTERS] + "…" * (len(chart.title) > _TITLE_CHARACTERS)
    axes.text(0, 0.4, title, size=16, weight="bold", in_layout=False)
    axes.text(0, 0.75, chart.subtitle, color=FAINT)
    for number, (name, value) in enumerate(chart.parameters):
        line, column = divmod(number, _COLUMNS)
        axes.text(column / _COLUMNS, line + 1.4, name, color=FAINT)
        axes.text(column / _COLUMNS, line + 1.8, value, size=15, weight="bold")


def _actogram(axes: Axes, actogram: Actogram) -> None:
    _frame(axes, "Actogram", DAY_MIN, actogram.ticks)
    edges, tall = np.arange(0, DAY_MIN + 1, BIN_MIN), 0.88
    for row, day in enumerate(actogram.days):
        spans = [(first, stop - first) for _, first, stop in day.spans]
        colours = [KINDS[kind][1] for kind, _, _ in day.spans]
        axes.broken_barh(spans, (row + 1 - tall, tall), facecolors=colours, linewidth=0)
        tops = row + 1 - tall * np.array(day.activity)
        axes.stairs(tops, edges, baseline=row + 1, fill=True, color=ACTIVITY_COLOUR, linewidth=0)
        axes.axhline(row + 1, color=GRID, linewidth=0.8, zorder=0)
    axes.set_yticks(np.arange(len(actogram.days)) + 1 - tall / 2, [day.label for day in actogram.days])
    axes.set_ylim(len(actogram.days) + 0.05, 0)
    axes.grid(False, axis="y")
    if keys := [Patch(color=colour, label=name) for name, colour in actogram.legend]:
        axes.legend(
            handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0
        )


def _panel(axes: Axes, chart: Chart, title: str) -> None:
    for first, length in chart.shaded:
        axes.axvspan(first, first + length, color=SHADE, linewidth=0, zorder=0)
    _frame(axes, title, chart.length, chart.ticks)


def _frame(axes: Axes, title: str, width: int, ticks: Sequence[tuple[float, str]]) -> None:
    axes.set_title(title, loc="left", size=10, weight="bold")
    axes.set_xticks([position for position, _ in ticks], [label for _, label in ticks])
    axes.set_xlim(0, width)
    axes.tick_params(length=0, pad=6, labelcolor=FAINT)
    axes.grid(color=GRID)
    axes.set(axisbelow=True, frame_on=False)


def _trace(axes: Axes, trace: Curve) -> None:
    values = np.array(trace.values, dtype=float)
    if trace.filled:
        axes.stairs(np.nan_to_num(values), fill=True, color=trace.colour)
    else:
        axes.plot(np.arange(len(values)) + 0.5, values, ".-", color=trace.colour, linewidth=1, markersize=1)
    axes.set(ylim=(trace.low, trace.high), yticks=(trace.low, trace.high))
