"""The result of raking, and its warnings."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._support.text import listing, sentences
from pgmpy_pdg._support.types import Floats

BOUNDS = "the bounds"
# The clashes that a warning spells out.
_MOST_CLASHES = 3
# In nats. What is left of a margin that was met is rounding.
_LEAST_DIVERGENCE = 1e-14


@dataclass(frozen=True, eq=False)
class Raking:
    """The weights that `rake` found, and how well they fit.

    Attributes
    ----------
    weights : pandas.Series
        On the frame's index. They add up to the population where that is known, and otherwise have mean 1.
    margins : pandas.DataFrame
        A row per ``margin`` and ``category``, with its ``respondents``, and its number ``before`` raking, as
        ``asked`` and as ``reached``. Each margin keeps its own unit: shares, percentages or counts.
    conflicts : pandas.DataFrame
        A row per ``margin``, worst first. ``inconsistency`` is β times the divergence of what was reached
        from what was asked, in nats, where an exact margin counts with β = 1. ``share`` is its part of their
        sum, and ``largest_miss`` is in the margin's unit.
    clashes : list of lists of str
        Smallest sets of exact margins that no weights can meet together. It is empty if there is none.
    effective_sample_size : float
        Kish's (Σw)² / Σw²: the size of a simple random sample that would be as precise.
    design_effect : float
        The number of records with a positive base weight, divided by `effective_sample_size`.
    """

    weights: pd.Series = field(repr=False)
    margins: pd.DataFrame = field(repr=False)
    conflicts: pd.DataFrame = field(repr=False)
    clashes: list[list[str]]
    effective_sample_size: float
    design_effect: float


class Comparison(NamedTuple):
    """One margin or mean beside what the weights give it. Each array has a number per category."""

    name: str
    beta: float
    labels: list[Any]
    respondents: Floats
    before: Floats
    asked: Floats
    reached: Floats
    divergence: float

    @property
    def misses(self) -> Floats:
        return np.abs(self.reached - self.asked)

    @property
    def cost(self) -> float:
        beta = self.beta if math.isfinite(self.beta) else 1
        return 0.0 if self.divergence <= _LEAST_DIVERGENCE else beta * self.divergence

    def describe_miss(self) -> str:
        # A category with no respondent has a warning of its own.
        worst = int((self.misses * (self.respondents > 0)).argmax())
        subject = self.name if self.labels == [None] else f"{self.name} = {self.labels[worst]!r}"
        miss, asked = self.misses[worst], self.asked[worst]
        decimals = max(0, 1 - math.floor(math.log10(miss or 1)))
        return f"{subject} comes to {self.reached[worst]:,.{decimals}f}, and not {asked:,.{decimals}f}"


def summarise(
    weights: pd.Series, count: int, comparisons: Sequence[Comparison], clashes: list[list[str]]
) -> Raking:
    columns = ("respondents", "before", "asked", "reached")
    margins = pd.DataFrame(
        {
            "margin": [c.name for c in comparisons for _ in c.labels],
            "category": pd.Series([label for c in comparisons for label in c.labels], dtype=object),
            **{name: np.concatenate([[], *(getattr(c, name) for c in comparisons)]) for name in columns},
        }
    ).astype({"respondents": np.int64})
    costs = np.array([c.cost for c in comparisons])
    conflicts = pd.DataFrame(
        {
            "margin": [c.name for c in comparisons],
            "inconsistency": costs,
            "share": costs / (costs.sum() or 1),
            "beta": [c.beta for c in comparisons],
            "largest_miss": [c.misses.max() for c in comparisons],
        }
    ).sort_values("inconsistency", ascending=False, kind="stable", ignore_index=True)
    relative = weights.to_numpy() / weights.max()
    effective = float(relative.sum() ** 2 / (relative @ relative))
    return Raking(weights, margins, conflicts, clashes, effective, count / effective)


def describe_clashes(
    clashes: list[list[str]], comparisons: Sequence[Comparison], gapped: Collection[Hashable]
) -> str | None:
    """`gapped` are columns whose missing values make some clashing margins judge different rows."""
    if not clashes:
        return None
    named = {name for clash in clashes for name in clash}
    worst = max((c for c in comparisons if c.name in named), key=lambda c: c.divergence)
    remedy = "Widen the bounds, correct" if BOUNDS in named else "Correct"
    return sentences(
        *_clash_sentences(clashes),
        f"The weights are the best compromise, in which {worst.describe_miss()}.",
        f"Missing values in {listing(gapped)} make them judge different rows, which can cause a slight clash."
        if gapped
        else None,
        f"{remedy} a margin, merge sparse categories, or give the margin that you trust less a beta.",
    )


def _clash_sentences(clashes: list[list[str]]) -> Iterator[str]:
    for clash in clashes[:_MOST_CLASHES]:
        names = [name for name in clash if name != BOUNDS]
        within, together = " within the bounds" * (BOUNDS in clash), " together" * (len(names) > 1)
        yield f"No weights{within} meet {listing(names)}{together}."
    if len(clashes) > _MOST_CLASHES:
        yield f"The result's clashes has {len(clashes) - _MOST_CLASHES} more."
