"""A chart as a PNG. Needs the ``plots`` extra."""

import io
import math
import textwrap
import warnings

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgesleep.report.chart import FAINT, GRID, INK, PROVISIONAL_OPACITY, SHADE, Chart, Curve

# Without parse_math, a $ in a name is only a $.
_STYLE = {"text.parse_math": False, "text.usetex": False, "text.color": INK, "font.size": 10}
_WIDTH_IN, _ROW_IN, _TRACE_IN, _NOTE_IN, _MARGIN_IN = 11, 0.35, 1.1, 0.22, 0.6
_HEAD_LINE_IN, _COLUMNS = 0.65, 5  # a line holds the title, or that many parameters
_TITLE_CHARACTERS, _NOTE_CHARACTERS = 70, 130


def render(chart: Chart) -> bytes:
    file = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        _figure(chart).savefig(file, format="png", dpi=130)
    return file.getvalue()


def _figure(chart: Chart) -> Figure:
    notes = [line for note in chart.notes for line in textwrap.wrap(note, _NOTE_CHARACTERS)] or [""]
    head_in = _HEAD_LINE_IN * _head_lines(chart)
    heights = [head_in, _ROW_IN * len(chart.rows), *[_TRACE_IN] * len(chart.traces), _NOTE_IN * len(notes)]
    figure = Figure((_WIDTH_IN, sum(heights) + _MARGIN_IN * (len(heights) - 2)), layout="constrained")
    head, hypnogram, *traces, foot = figure.subplots(len(heights), height_ratios=heights)
    _heading(head, chart)
    _panel(hypnogram, chart, "Hypnogram")
    for run in chart.runs:
        colour, alpha = chart.colours[run.row], 1 if run.final else PROVISIONAL_OPACITY
        hypnogram.barh(run.row, run.length, 0.75, run.first, color=colour, alpha=alpha, linewidth=0)
    hypnogram.set_yticks(range(len(chart.rows)), chart.rows)
    hypnogram.set_ylim(len(chart.rows) - 0.5, -0.5)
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


def _panel(axes: Axes, chart: Chart, title: str) -> None:
    axes.set_title(title, loc="left", size=10, weight="bold")
    axes.set_xticks([position for position, _ in chart.ticks], [label for _, label in chart.ticks])
    for first, length in chart.shaded:
        axes.axvspan(first, first + length, color=SHADE, linewidth=0, zorder=0)
    axes.set_xlim(0, chart.length)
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
