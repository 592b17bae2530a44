"""A chart as one HTML file with inline SVG: no script, and nothing to fetch."""

from collections.abc import Sequence
from html import escape
from itertools import groupby

from edgesleep.report.actogram import ACTIVITY_COLOUR, BIN_MIN, DAY_MIN, KINDS, Actogram
from edgesleep.report.chart import FAINT, GRID, INK, PROVISIONAL_OPACITY, SHADE, Chart, Curve

_Marks = Sequence[tuple[float, str]]
_ROW_PX, _TRACE_PX = 32, 90
_STYLE = f"""
body {{ font: 16px/1.4 system-ui, sans-serif; color: {INK}; background: #fff; max-width: 62rem;
  margin: 0 auto; padding: 1.5rem 1.25rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.5rem; margin: 0 }}
h2 {{ font-size: .9rem; margin: 1.25rem 0 .6rem }}
p {{ white-space: pre-line }}
p, dt {{ color: {FAINT}; font-size: .9rem; margin: .25rem 0 }}
dl {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(10rem, 1fr)); gap: .5rem 1rem }}
dd {{ font-size: 1.35rem; font-weight: 600; margin: 0 }}
body > svg {{ display: block; width: calc(100% - 4.5rem); margin-left: 4.5rem; overflow: visible }}
text {{ font-size: 12px; fill: {FAINT} }}
.shade {{ fill: {SHADE} }}
line {{ stroke: {GRID} }}
path {{ vector-effect: non-scaling-stroke; stroke-linecap: round; stroke-linejoin: round }}
"""


def render(chart: Chart) -> bytes:
    parameters = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in chart.parameters)
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none';""",
        """ style-src 'unsafe-inline'">""",
        f"<title>{escape(chart.title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(chart.title)}</h1><p>{escape(chart.subtitle)}</p><dl>{parameters}</dl>",
        *([_actogram(chart.days)] if chart.days else []),
        _hypnogram(chart),
        *(_trace(chart, trace) for trace in chart.traces),
        *(f"<p>{escape(note)}</p>" for note in chart.notes),
        "</body></html>\n",
    ]
    return "\n".join(lines).encode()


def _actogram(actogram: Actogram) -> str:
    shapes, tall = [], _ROW_PX - 4
    for row, day in enumerate(actogram.days):
        top = row * _ROW_PX + 4
        for kind, first, stop in day.spans:
            box = f'x="{first:g}" y="{top}" width="{stop - first:g}" height="{tall}"'
            shapes.append(f'<rect {box} fill="{KINDS[kind][1]}"/>')
        bars = "".join(f"V{top + tall * (1 - share):.1f}h{BIN_MIN}" for share in day.activity)
        shapes.append(f'<path d="M0 {top + tall}{bars}V{top + tall}z" fill="{ACTIVITY_COLOUR}"/>')
    labels = [((row + 1.0) * _ROW_PX, day.label) for row, day in enumerate(actogram.days)]
    height = len(actogram.days) * _ROW_PX
    legend = " &ensp;".join(f'<span style="color: {c}">■</span>&nbsp;{name}' for name, c in actogram.legend)
    panel = _frame("Actogram", DAY_MIN, height, actogram.ticks, labels, "".join(shapes), lift=tall // 2)
    return f"{panel}<p>{legend}</p>"


def _hypnogram(chart: Chart) -> str:
    shapes = "".join(
        f'<rect x="{run.first}" y="{run.row * _ROW_PX + 4}" width="{run.length}" height="{_ROW_PX - 8}"'
        f' fill="{chart.colours[run.row]}" opacity="{1 if run.final else PROVISIONAL_OPACITY}"/>'
        for run in chart.runs
    )
    labels = [((row + 0.5) * _ROW_PX, label) for row, label in enumerate(chart.rows)]
    return _panel(chart, "Hypnogram", len(chart.rows) * _ROW_PX, labels, shapes)


def _trace(chart: Chart, trace: Curve) -> str:
    scale = _TRACE_PX / (trace.high - trace.low)
    heights = [None if value is None else round((trace.high - value) * scale, 1) for value in trace.values]
    path = ""
    for missing, group in groupby(enumerate(heights), lambda point: point[1] is None):
        points = list(group)
        if missing:
            continue
        if trace.filled:
            path += f"M{points[0][0]} {_TRACE_PX}{''.join(f'V{y}h1' for _, y in points)}V{_TRACE_PX}z"
        else:
            path += f"M{' '.join(f'{x + 0.5} {y}' for x, y in points)}h0"  # h0 makes a lone point a dot
    shape = f'<path d="{path}" stroke="{trace.colour}" fill="{trace.colour if trace.filled else "none"}"/>'
    labels = [(0.0, f"{trace.high:.0f}"), (_TRACE_PX, f"{trace.low:.0f}")]
    return _panel(chart, trace.title, _TRACE_PX, labels, shape)


def _panel(chart: Chart, title: str, height: int, labels: list[tuple[float, str]], shapes: str) -> str:
    shade = "".join(f"M{first} 0h{length}v{height}h-{length}z" for first, length in chart.shaded)
    shapes = (f'<path class="shade" d="{shade}"/>' if shade else "") + shapes
    return _frame(title, chart.length, height, chart.ticks, labels, shapes)


def _frame(
    title: str, width: int, height: int, ticks: _Marks, labels: _Marks, shapes: str, lift: int = 0
) -> str:
    """Only the shapes stretch with the page, so that text keeps its size on a phone.

    Each label stands ``lift`` pixels above its line.
    """
    parts = [f'<h2>{title}</h2><svg height="{height + 28}" role="img" aria-label="{title}">']
    for y, label in labels:
        parts.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="-10" y="{y + 4 - lift}" text-anchor="end">{escape(label)}</text>')
    for position, label in ticks:
        x = f"{position / width:.2%}"
        parts.append(f'<line x1="{x}" x2="{x}" y2="{height + 4}"/>')
        parts.append(f'<text x="{x}" y="{height + 18}" text-anchor="middle">{label}</text>')
    box = f'height="{height}" viewBox="0 0 {width} {height}" preserveAspectRatio="none"'
    return "".join([*parts, f'<svg width="100%" {box}>{shapes}</svg></svg>'])
