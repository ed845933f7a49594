"""How a model shows itself in a notebook."""

import base64
import contextlib
import html

from pgmpy_pdg._models.store import ArcStore, summary_text
from pgmpy_pdg._pictures.dot import to_agraph, to_dot, weight_text
from pgmpy_pdg._support.text import joined

# About as many rows as fit on a screen.
_MOST_LISTED = 20
# Beyond this many variables and arcs, a layout is slow and too small to read.
_MOST_DRAWN = 150


def to_html(model: ArcStore) -> str:
    arcs, variables = model.arcs, model.nodes()
    parts = [f"<p><b>PDG</b> with {summary_text(model)}</p>"]
    if 0 < len(variables) + len(arcs) <= _MOST_DRAWN:
        with contextlib.suppress(ImportError):
            picture = base64.b64encode(to_agraph(to_dot(model)).draw(format="svg", prog="dot")).decode()
            parts.append(f'<img alt="The graph" src="data:image/svg+xml;base64,{picture}">')
    rows = [_row("th", "arc", "sources", "targets", "α", "β")]
    for arc in arcs[:_MOST_LISTED]:
        weights = map(weight_text, (arc.alpha, arc.beta))
        rows.append(_row("td", arc.name, joined(arc.sources), joined(arc.targets), *weights))
    parts.append(f"<table>{''.join(rows)}</table>")
    if len(arcs) > _MOST_LISTED:
        parts.append(f"<p>and {len(arcs) - _MOST_LISTED} more</p>")
    return "\n".join(parts)


def _row(tag: str, *cells: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
