"""A chart as one HTML file with inline SVG: no script, and nothing to fetch."""

from html import escape
from itertools import groupby

from edgesleep.report.chart import FAINT, GRID, INK, PROVISIONAL_OPACITY, SHADE, Chart, Curve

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
        _hypnogram(chart),
        *(_trace(chart, trace) for trace in chart.traces),
        *(f"<p>{escape(note)}</p>" for note in chart.notes),
        "</body></html>\n",
    ]
    return "\n".join(lines).encode()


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
    """Only the shapes stretch with the page, so that text keeps its size on a phone."""
    parts = [f'<h2>{title}</h2><svg height="{height + 28}" role="img" aria-label="{title}">']
    for y, label in labels:
        parts.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="-10" y="{y + 4}" text-anchor="end">{escape(label)}</text>')
    for position, label in chart.ticks:
        x = f"{position / chart.length:.2%}"
        parts.append(f'<line x1="{x}" x2="{x}" y2="{height + 4}"/>')
        parts.append(f'<text x="{x}" y="{height + 18}" text-anchor="middle">{label}</text>')
    shade = "".join(f"M{first} 0h{length}v{height}h-{length}z" for first, length in chart.shaded)
    shapes = (f'<path class="shade" d="{shade}"/>' if shade else "") + shapes
    box = f'height="{height}" viewBox="0 0 {chart.length} {height}" preserveAspectRatio="none"'
    return "".join([*parts, f'<svg width="100%" {box}>{shapes}</svg></svg>'])
