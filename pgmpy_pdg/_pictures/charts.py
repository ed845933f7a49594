"""Charts of probabilities that are already known, with a Matplotlib panel for each variable."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._models.tables import StateMap
from pgmpy_pdg._pictures.extras import require
from pgmpy_pdg._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pgmpy.factors.discrete import DiscreteFactor

# More panels side by side would not fit the width of a notebook.
_MOST_COLUMNS = 3


def posterior_bars(
    states: StateMap,
    evidence: Mapping[Any, Hashable] | None,
    bars: Mapping[Hashable, DiscreteFactor],
    lows: Mapping[Hashable, DiscreteFactor],
    highs: Mapping[Hashable, DiscreteFactor],
) -> Figure:
    """Draw a bar for each state, and a whisker from its low to its high. Either kind may be left empty."""
    figure, panels = _panels(list(states), evidence, 0.9 + 0.3 * max(map(len, states.values())))
    for name, axes in zip(states, panels, strict=True):
        places = np.arange(len(states[name]))
        if bars:
            axes.barh(places, bars[name].values, color="#8db8dc", label="posterior")
            figures = axes.secondary_yaxis("right")
            figures.set_yticks(places, [f"{value:.3g}" for value in bars[name].values.round(6)])
            figures.tick_params(length=0)
        if lows:
            low, high = lows[name].values, highs[name].values
            spans = [np.zeros(len(low)), np.maximum(high - low, 0)]
            axes.errorbar(
                low, places, xerr=spans, fmt="none", color="black", capsize=4, label="range at γ = 0"
            )
        axes.set_yticks(places, map(str, states[name]), parse_math=False)
        axes.set(xticks=np.linspace(0, 1, 5), xlim=(-0.01, 1.01), ylim=(len(places) - 0.4, -0.6))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def gamma_curves(
    states: StateMap,
    evidence: Mapping[Any, Hashable] | None,
    gammas: Sequence[float],
    probabilities: Floats,
    limits: Sequence[Mapping[Hashable, DiscreteFactor]],
) -> Figure:
    """Draw each state's probability along γ. `probabilities` has a row per state, and a column per γ.

    `limits` are those at 0⁺ and, if there is a second, at ∞.
    """
    label = "γ (dotted: the limit 0+)" if len(limits) == 1 else "γ (dotted: 0+, dashed: ∞)"
    curves = iter(probabilities)
    figure, panels = _panels(list(states), evidence, 2.8)
    for name, axes in zip(states, panels, strict=True):
        lines = [axes.plot(gammas, next(curves), marker=".")[0] for _ in states[name]]
        for style, factors in zip((":", "--"), limits, strict=False):
            for line, limit in zip(lines, factors[name].values, strict=True):
                axes.axhline(limit, color=line.get_color(), linestyle=style, linewidth=1)
        axes.set(xscale="log", xlabel=label, ylabel="probability", ylim=(-0.02, 1.02))
        for text in axes.legend(lines, list(map(str, states[name])), fontsize="small").get_texts():
            text.set_parse_math(False)
    return figure


def _panels(
    names: list[Hashable], evidence: Mapping[Any, Hashable] | None, height: float
) -> tuple[Any, list[Any]]:
    rows = math.ceil(len(names) / _MOST_COLUMNS)
    columns = math.ceil(len(names) / rows)
    size = (0.4 + 3.6 * columns, 0.6 + height * rows)
    figure = require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
    figure.get_layout_engine().set(wspace=0.08)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(names))]
    for name, axes in zip(names, panels, strict=True):
        axes.set_title(str(name), parse_math=False)
    if evidence is not None and len(evidence):
        given = ", ".join(f"{name} = {state}" for name, state in evidence.items())
        # Matplotlib's own wrapping would take a dollar sign for mathematics.
        figure.suptitle(textwrap.fill(f"Given {given}", 42 * columns), parse_math=False)
    return figure, panels
