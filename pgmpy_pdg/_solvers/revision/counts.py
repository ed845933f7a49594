"""Revise a network's tables θ to fit counts as well: minimise `OInc − Σ n(s,t) log θ(t|s)`.

The counts are shares of all the records, so that the records together weigh as much as a β of 1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import divergence_terms
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.revision.lagrangian import AugmentedLagrangian, NetworkPoint, NetworkTables
from pgmpy_pdg._solvers.revision.solver import descend
from pgmpy_pdg._support.types import Floats

# The penalty starts at this multiple of the records' weight.
_FIRST_PENALTY = 100.0
# It falls by this factor from one fit to the next. Otherwise it would only grow, until rounding stalled them.
_RELAXATION = 100.0
# A row without counts or a β still needs some curvature in the metric, and gets that of this weight.
_LEAST_WEIGHT = 0.01
# The share of the problem's own tables in the first start, which keeps its logarithms finite.
_SMOOTHING = 1e-6
# A certain table may be met only in the limit where states that have counts die out. The multipliers then
# never settle, and leave an error above this.
_UNMET_ERROR = 0.01
# The relative error of the counts' term.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class _CountLagrangian(AugmentedLagrangian):
    """The counts' term has the curvature `n(s) θ(t|s)`, which joins the metric."""

    counts: Floats  # per cell, and 0 where θ is not free

    def at(self, log_tables: Floats) -> NetworkPoint:
        point, tables = super().at(log_tables), self.tables
        slopes = tables.stiffness * point.source_masses * point.gradient
        slopes += self._row_counts - self.counts * np.exp(-log_tables * tables.free)
        # With this factor a step of 1 takes an entry to its share of the counts, however far below it is.
        factors = exprel(np.maximum(self.log_shares - log_tables, 0.0))
        weights = factors * self._row_counts
        weights += np.maximum(tables.stiffness - 1, _LEAST_WEIGHT) * point.source_masses
        masses = tables.free * weights * point.shares / tables.stiffness
        totals = tables.problem.sum_rows(masses)[tables.problem.cell_rows]
        return point._replace(
            shares=np.divide(masses, totals, out=point.shares, where=totals > 0),
            masses=masses,
            gradient=np.divide(slopes, weights, out=np.zeros(len(slopes)), where=weights > 0),
            value=point.value + self.misfit(log_tables),
            noise=point.noise + _ROUNDING * float(self.counts.sum()),
        )

    def score(self, point: NetworkPoint) -> float:
        return super().score(point) + self.misfit(point.log_tables)

    def misfit(self, log_tables: Floats) -> float:
        """The counts' term, less the least that it could be."""
        return float(self._row_counts @ divergence_terms(self.log_shares, log_tables))

    @cached_property
    def _row_counts(self) -> Floats:
        problem = self.tables.problem
        return problem.sum_rows(self.counts)[problem.cell_rows]

    @cached_property
    def log_shares(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.counts / np.where(self._row_counts > 0, self._row_counts, 1.0))


class CountFit(NamedTuple):
    """A local minimum."""

    log_tables: Floats  # per cell
    cost: float  # OInc, which is infinite if a zero or a certain table is not met
    noise: float  # how far the cost may be off
    error: float
    objective: _CountLagrangian


def fit_counts(problem: Problem, counts: Floats, settings: Settings, earlier: CountFit | None) -> CountFit:
    """Descend from an earlier fit of this problem, with its multipliers, or else from the counts' shares."""
    # A step that is too long can overflow. The line search notices, and takes a shorter one.
    with np.errstate(over="ignore", invalid="ignore"):
        if earlier:
            objective = replace(earlier.objective, counts=counts * earlier.objective.tables.free)
            start = _next_start(objective, earlier)
        else:
            tables = NetworkTables(replace(problem, beta_range=(1.0, max(problem.beta_range[1], 1.0))))
            tables.stiffness = 1 + np.where(tables.free, problem.betas[problem.cell_rows], 0.0)
            objective = _CountLagrangian(tables, _FIRST_PENALTY, np.zeros(len(counts)), counts * tables.free)
            ratios = np.logaddexp(objective.log_shares - problem.log_tables, math.log(_SMOOTHING))
            start = tables.moved(problem.log_tables, ratios)
        run = descend(objective, start, settings)
    # With the multipliers, what a certain table is still missed by has no effect of the first order.
    cost = run.point.value - objective.misfit(run.point.log_tables)
    held_rows = problem.cell_rows[run.objective.rows.held]
    is_strict = objective.tables.loses_mass or problem.certain[held_rows].any()
    is_unmet = run.is_unmet or (is_strict and run.error > _UNMET_ERROR)
    penalty = max(run.objective.penalty / _RELAXATION, _FIRST_PENALTY)
    objective = replace(objective, penalty=penalty, multipliers=run.objective.multipliers)
    return CountFit(
        run.point.log_tables, math.inf if is_unmet else cost, run.point.noise, run.error, objective
    )


def _next_start(objective: _CountLagrangian, earlier: CountFit) -> Floats:
    """The earlier tables, moved as the counts have moved unless that is worse. It suits rare entries best."""
    change = np.nan_to_num(objective.log_shares - earlier.objective.log_shares, posinf=0.0, neginf=0.0)
    kept = objective.at(earlier.log_tables)
    moved = objective.at(objective.tables.moved(earlier.log_tables, change))
    return (moved if moved.value <= kept.value + kept.noise else kept).log_tables
