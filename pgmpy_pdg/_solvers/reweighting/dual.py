"""The dual of a seed's fit to some tables: an unknown for each of their cells, and none for an entry.

Divided by the temperature, the score is `KL(μ ‖ base) + Σ KL(μ(T|S) ‖ P) / s`. A row's *softness* s is 0
if it is certain. Each cell has a *potential* p, with `Q = P exp(−s p)` summing to 1 in each row. Then μ is
the base times the exponential of each entry's potentials, and the optimum minimises its log total.

Raking has two further demands (Deville and Särndal, 1992), which no table can state. A *feature* is a number
per entry whose mean is to be 0, at a cost of its square over 2s. *Bounds* confine each entry's probability.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.sum_product import normalise_groups, normalise_log_ratios
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.reweighting.design import Design
from pgmpy_pdg._support.types import Floats

# Bisection alone would have closed any bracket by then.
_MOST_NORMALISING_STEPS = 200
_ROUNDING = 1e-14


class BoxConstraints(NamedTuple):
    """Per entry, the logarithms of its least and its greatest probability."""

    low: Floats
    high: Floats


class DualPoint(NamedTuple):
    """The dual at some potentials. All arrays but the last two have the cells, and then the features."""

    potentials: Floats
    value: float
    gradient: Floats
    totals: Floats  # μ's mass or mean
    tables: Floats  # Q, and 0 for a feature
    row_masses: Floats  # of each cell's row, and 1 for a feature
    log_weights: Floats  # per entry: log μ, before the bounds
    masses: Floats  # per entry: μ

    @property
    def residual(self) -> float:
        """The greatest share by which a cell misses Q, or by which a feature's mean is off."""
        scales = np.where(self.tables > 0, np.maximum(self.totals, self.tables * self.row_masses), 1)
        return float(np.abs(self.gradient / np.maximum(scales, 1e-300)).max(initial=0))


class Dual:
    """Terms with `cells` for the same entries, of which the base rules out none.

    A cell that no entry reaches is given up, and its row pays for that. `is_closed` says that a certain row
    has such a cell, and so cannot be met.
    """

    def __init__(
        self,
        log_base: Floats,
        terms: Sequence[Term],
        softness: Sequence[float],
        features: Floats | None = None,
        bounds: BoxConstraints | None = None,
    ) -> None:
        """`softness` has a number for each term, and then one for each row of `features`."""
        features = np.empty((0, len(log_base))) if features is None else features
        sizes = [term.log_table.size for term in terms]
        self.design = Design([term.cells for term in terms if term.cells is not None], sizes, features)
        self.bounds = bounds
        # Per unknown, the number of its term or feature.
        self.owners = np.repeat(np.arange(len(softness)), [*sizes, *[1] * len(features)])
        count = self.design.cell_count
        lengths = np.array([len(row) for term in terms for row in term.log_table], np.int64)
        rows = np.repeat(np.arange(len(lengths)), lengths)
        silent = [np.zeros(len(t.log_table), bool) if t.silent is None else t.silent for t in terms]
        is_stated = ~np.concatenate([np.empty(0, bool), *silent])[rows]
        log_tables = np.concatenate([np.empty(0), *(term.log_table for term in terms)], axis=None)
        is_reached = self.design.totals(np.ones(len(log_base)))[:count] > 0
        self._cells = np.flatnonzero(is_stated & is_reached)
        self.is_free = np.append(is_stated & is_reached, np.ones(len(features), bool))
        entered, self._rows = np.unique(rows[self._cells], return_inverse=True)
        self._cell_start = np.searchsorted(self._rows, np.arange(len(entered) + 1))
        self._log_tables, log_kept = normalise_groups(
            log_tables[self._cells], self._rows.astype(np.int32), len(entered)
        )
        is_short = np.bincount(rows, ~is_reached & (log_tables > -np.inf), len(lengths))[entered] > 0
        self._log_kept = np.where(is_short, log_kept, 0)[self._rows]
        self._unweighted_base = log_base
        self._set_softness(np.array(softness, np.float64)[self.owners])

    @property
    def is_closed(self) -> bool:
        return bool((self._log_kept[self.softness[self._cells] == 0] < 0).any())

    def with_softness(self, softness: Floats) -> "Dual":
        """The same dual with this softness for each unknown."""
        other = copy.copy(self)
        other._set_softness(softness)
        return other

    def row_sums(self, values: Floats) -> Floats:
        """For each free cell the sum over its row, and 0 for all else. `values` may be a matrix."""
        sums = np.zeros(values.shape)
        if len(self._cells):
            sums[self._cells] = np.add.reduceat(values[self._cells], self._cell_start[:-1])[self._rows]
        return sums

    def at(self, potentials: Floats) -> DualPoint:
        """The dual at these potentials, once each row has been shifted so that its Q sums to 1."""
        cells, count = self._cells, self.design.cell_count
        potentials, softness = potentials * self.is_free, self.softness[cells]
        potentials, tables = self._centred(potentials), np.zeros(len(potentials))
        log_ratios = normalise_log_ratios(self._cell_start, self._log_tables, -softness * potentials[cells])
        potentials[cells] = np.divide(-log_ratios, softness, out=potentials[cells], where=softness > 0)
        tables[cells] = np.exp(self._log_tables + log_ratios)

        log_weights = self.design.times(potentials)
        log_weights += self.log_base
        value, masses = _normalise(log_weights, self.bounds)
        totals = self.design.totals(masses)
        row_masses = self.row_sums(totals)
        gradient = self.is_free * (totals - tables * row_masses)
        pulls = self.softness[count:] * potentials[count:]
        gradient[count:] += pulls
        row_masses[count:] = 1
        value += float(pulls @ potentials[count:]) / 2
        return DualPoint(potentials, value, gradient, totals, tables, row_masses, log_weights, masses)

    def gap(self, point: DualPoint) -> float:
        """How far the score of the point's μ can lie from the least one, which is about −`value`."""
        cells = self._cells
        masses, asked = point.totals[cells], point.tables[cells] * point.row_masses[cells]
        with np.errstate(divide="ignore", invalid="ignore"):
            misses = (masses - asked) / asked
            divergences = np.where(masses > 0, masses * np.log1p(misses) - asked * misses, asked)
        is_soft = self.softness[cells] > 0
        slack = point.gradient[cells][~is_soft] @ point.potentials[cells][~is_soft]
        return float(np.sum(np.maximum(divergences, 0)[is_soft] / self.softness[cells][is_soft]) + abs(slack))

    def misses(self, point: DualPoint) -> Floats:
        """Per unknown that is certain, the share by which the point of a softer dual misses its demand."""
        misses = np.abs(point.totals)
        cells = np.zeros(self.design.cell_count)
        with np.errstate(divide="ignore"):
            cells[self._cells] = np.log(point.tables[self._cells]) - self._log_tables - self._log_kept
        misses[: len(cells)] = np.abs(cells)
        return np.where(self.softness == 0, misses, 0)

    def is_disproved_by(self, direction: Floats) -> bool:
        """Whether these potentials show that nothing meets the certain rows (Farkas' lemma).

        Centred by their tables, they would have the mean 0 under any μ that did.
        """
        certain = np.where(self.is_free & (self.softness == 0), direction, 0)
        sums = self.design.times(self._centred(certain))
        highest = float(sums.max()) if self.bounds is None else _highest_mean(sums, self.bounds)
        return highest < -1e3 * _ROUNDING * float(np.abs(certain).max(initial=0))

    def _centred(self, potentials: Floats) -> Floats:
        """Each cell's potential, less its row's mean under P."""
        tables = np.zeros(len(potentials))
        tables[self._cells] = np.exp(self._log_tables)
        return potentials - self.row_sums(tables * potentials)

    def _set_softness(self, softness: Floats) -> None:
        self.softness, self.log_base = softness, self._unweighted_base
        if self._log_kept.any():
            log_kept = np.zeros(len(softness))
            log_kept[self._cells] = self._log_kept
            costs = np.divide(log_kept, softness, out=np.zeros(len(softness)), where=softness > 0)
            self.log_base = self.log_base + self.design.times(costs)


def _normalise(log_weights: Floats, bounds: BoxConstraints | None) -> tuple[float, Floats]:
    """Shift the log weights in place so that μ sums to 1. Return the log total, or its like, and μ."""
    peak = float(log_weights.max())
    masses = np.exp(log_weights - peak)
    masses /= (total := masses.sum())
    log_total = peak + math.log(total)
    log_weights -= log_total
    if bounds is None:
        return log_total, masses
    # The clipped total rises with the shift, so Newton's method is kept within a bracket.
    shift, low, high = 0.0, -math.inf, math.inf
    for _ in range(_MOST_NORMALISING_STEPS):
        shifted = log_weights + shift
        clipped = np.clip(shifted, *bounds)
        masses = np.exp(clipped)
        excess, free = float(masses.sum()) - 1, float(masses @ (clipped == shifted))
        low, high = (low, shift) if excess > 0 else (shift, high)
        if abs(excess) <= _ROUNDING or high - low <= 1e-15 * abs(shift):
            break
        step = math.log1p(-excess / free) if excess < free > 1e-300 else math.nan
        if not low < shift + step < high:
            is_open = math.isinf(high - low)
            step = -math.copysign(1 + 3 * abs(shift), excess) if is_open else (low + high) / 2 - shift
        shift += step
    log_weights[:] = shifted
    return log_total - shift + excess + float(masses @ (shifted - clipped)), masses


def _highest_mean(values: Floats, bounds: BoxConstraints) -> float:
    """The greatest mean within the bounds, for which the highest values get all the mass that they may."""
    order = np.argsort(-values)
    low, high = np.exp(bounds.low[order]), np.exp(bounds.high[order])
    spent = np.minimum(np.cumsum(high - low), 1 - low.sum())
    return float(values[order] @ (low + np.diff(spent, prepend=0)))
