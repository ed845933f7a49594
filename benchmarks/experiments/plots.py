"""Panels of log-log scatter plots, with one style for each method."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

_COLUMNS = 4
# Axis labels, and the floors that keep a zero on a logarithmic axis.
_AXES = {
    "seconds": ("seconds", 0.0),
    "entries": ("entries in the clusters", 0.0),
    "parameters": ("entries in the tables", 0.0),
    "megabytes": ("peak memory in MB (floor 0.1)", 0.1),
    "gap": ("gap in nats (floor 1e-16)", 1e-16),
    "distance": ("distance from Newton (floor 1e-16)", 1e-16),
    "error": ("largest error (floor 1e-17)", 1e-17),
}


class Panel(NamedTuple):
    title: str
    results: pd.DataFrame
    x: str
    y: str


def save_panels(path: Path, panels: Sequence[Panel], styles: Mapping[str, tuple[str, str]]) -> None:
    """`styles` has each method's colour and marker."""
    # The tables and the runs do without these.
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter
    from PIL import Image

    columns, rows = min(len(panels), _COLUMNS), math.ceil(len(panels) / _COLUMNS)
    figure = Figure(figsize=(12, 3.2 * rows + 0.8), dpi=100, layout="constrained")
    legend = {}
    for number, (title, results, x, y) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number, xscale="log", yscale="log", title=title)
        for method, (colour, marker) in styles.items():
            points = results[results["method"] == method].dropna(subset=[x, y])
            across, up = (points[column].clip(lower=_AXES[column][1]) for column in (x, y))
            legend[method] = axes.scatter(across, up, s=20, c=colour, marker=marker, alpha=0.75, linewidths=0)
        axes.set(xlabel=_AXES[x][0], ylabel=_AXES[y][0])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=5, frameon=False, markerscale=1.6
    )
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    # A palette makes the file a third of the size.
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
