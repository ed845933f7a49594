"""Newton's linear system where the clusters are too wide for a sweep.

Plain GMRES needs ever more products as γ falls. But most entries die out on the way, and a sweep over the
likely ones alone soon becomes affordable. Its factors precondition GMRES on the whole system.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.layout import Layout, restrict
from pgmpy_pdg._program.sum_product import distribute
from pgmpy_pdg._solvers.newton import costs
from pgmpy_pdg._solvers.newton.cell_sweep import CellSweep
from pgmpy_pdg._solvers.newton.fronts import plan_fronts
from pgmpy_pdg._solvers.newton.krylov import Preconditioner, centre_rows, solve_by_gmres
from pgmpy_pdg._solvers.newton.means import drifted_residuals
from pgmpy_pdg._solvers.newton.system import System, weigh
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats

# The sweep takes the entries above the first of these log probabilities that it can afford.
_LOG_THRESHOLDS = np.log([1e-14, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4])
# No factors reach a row below this log probability, so until it converges it gets up to this softness.
_LOG_UNREACHED, _UNREACHED_SOFTNESS = math.log(1e-16), 0.03
# Far from the optimum a step need only shrink the residual to this share. Dead rows make further digits dear.
_FAR_FORCING = 1e-3
# New factors are worth their cost after a run of more products than the first number, or the second without.
_FEW_PRODUCTS, _FEW_PLAIN_PRODUCTS = 30, 120
# A run gets this many products before the factors are renewed, and then the second number.
_MOST_BEFORE_RENEWAL, _MOST_AFTER_RENEWAL = 200, 500


class WideSolver:
    """GMRES, with the factors of the largest likely part whose sweep is within `budget`."""

    def __init__(self, layout: Layout, budget: costs.StepCost, most_products: int) -> None:
        self._layout, self._budget, self._most_products = layout, budget, most_products
        self._product_time = costs.product(layout)
        self._precondition: Preconditioner | None = None
        self._substitution_time = 0.0
        # The time that GMRES must take before it is worth looking for new factors.
        self._rent, self._last_products = budget.time / 2, 0
        self._time_spent = 0.0
        self._has_looked = False  # for a part to sweep

    @property
    def _found_no_part(self) -> bool:
        return self._has_looked and not self._precondition

    def iterate(self, system: System) -> tuple[Floats | None, int]:
        """Return y per cell, or None if GMRES fails, and as how many plain products the work counts."""
        system, before, unknowns = _damped(self._layout, system), self._time_spent, None
        few = _FEW_PRODUCTS if self._precondition else _FEW_PLAIN_PRODUCTS
        keeps_factors = self._rent > 0 or self._last_products <= few
        if keeps_factors:
            unknowns = self._run(system, self._most_products if self._found_no_part else _MOST_BEFORE_RENEWAL)
        if unknowns is None:
            plain_run_failed = keeps_factors and self._found_no_part
            self._renew(system)
            if self._precondition:
                unknowns = self._run(system, _MOST_AFTER_RENEWAL)
            elif not plain_run_failed:
                unknowns = self._run(system, self._most_products)
        return unknowns, round((self._time_spent - before) / self._product_time)

    def _run(self, system: System, most: int) -> Floats | None:
        unknowns, self._last_products = solve_by_gmres(
            self._layout, system, min(most, self._most_products), self._precondition, _FAR_FORCING
        )
        each = self._product_time + self._substitution_time
        time = costs.gmres(self._last_products, each, len(system.gains))
        self._rent -= time
        self._time_spent += time
        return unknowns

    def _renew(self, system: System) -> None:
        self._has_looked = True
        self._precondition, self._substitution_time, self._rent = None, 0.0, self._budget.time / 2
        for log_threshold in _LOG_THRESHOLDS:
            cancellation.check()
            part = likely_part(self._layout, system, log_threshold)
            fronts = plan_fronts(part.layout)
            cost = costs.cell_sweep(part.layout, fronts)
            if cost.time <= self._budget.time and cost.bytes <= self._budget.bytes:
                factors = CellSweep(part.layout, fronts)
                self._rent = costs.counted_sweep(part.layout, fronts, *factors.factorise(part.system))
                self._time_spent += self._rent
                self._precondition = functools.partial(_solve_in_part, part, factors)
                self._substitution_time = costs.substitution(factors.term_count)
                return


class Part(NamedTuple):
    """A system on some of the entries, and which cells of the whole one it has."""

    layout: Layout
    system: System
    cells: NDArray[np.bool_]


def likely_part(layout: Layout, system: System, log_threshold: float) -> Part:
    """The system on the entries above a log probability."""
    # Each state keeps its likeliest entry, so that no entry which stays leads to an empty state.
    peaks = np.zeros(len(system.log_features))
    np.maximum.at(peaks, layout.entry_separator, system.conditionals)
    chosen = (system.log_entries > log_threshold) | (system.conditionals == peaks[layout.entry_separator])
    with np.errstate(divide="ignore"):
        log_conditionals = np.log(system.conditionals * chosen)
    entries, features = (logs > -np.inf for logs in distribute(layout, log_conditionals))
    cell_count, row_starts = len(system.gains), layout.cell_start[:-1]
    cells = features[:cell_count]
    rows = np.logical_or.reduceat(cells, row_starts)
    part = restrict(layout, entries, features, rows)

    # The entries that are left out stiffen a row by about their share of it.
    kept_weights = system.link_weights * np.repeat(entries, np.diff(layout.link_start))
    lost_shares = 1 - np.bincount(layout.links, kept_weights, len(features))[:cell_count]
    softness = system.softness + np.add.reduceat(system.dual_tables * lost_shares * cells, row_starts).clip(0)
    dual_tables = system.dual_tables[cells]
    dual_tables /= np.repeat(np.add.reduceat(dual_tables, part.cell_start[:-1]), np.diff(part.cell_start))
    log_entries, log_features = system.log_entries[entries], system.log_features[features]
    conditionals, link_weights = weigh(part, log_conditionals[entries], log_entries, log_features)
    restricted = System(
        conditionals,
        log_entries,
        system.drift[entries],
        link_weights,
        log_features,
        system.active[features],
        dual_tables,
        system.residuals[cells],
        system.gains[cells],
        system.couplings[rows],
        softness[rows],
    )
    return Part(part, restricted, cells)


def _solve_in_part(part: Part, factors: CellSweep, residuals: Floats) -> Floats:
    """Outside the part y follows the residual, as it does in plain GMRES."""
    unknowns = residuals.copy()
    unknowns[part.cells] = centre_rows(part.layout, part.system, factors.solve(residuals[part.cells]))
    return unknowns


def _damped(layout: Layout, system: System) -> System:
    """Soften the rarest rows, as in the Levenberg-Marquardt method. The term vanishes with the residual."""
    row_starts = layout.cell_start[:-1]
    log_rows = np.maximum.reduceat(system.log_features[: len(system.gains)], row_starts)
    residuals = np.abs(centre_rows(layout, system, drifted_residuals(layout, system)))
    shares = np.exp(np.minimum(_LOG_UNREACHED - log_rows, 0))
    shares *= np.minimum(np.maximum.reduceat(residuals, row_starts), 1)
    return system._replace(softness=np.maximum(system.softness, _UNREACHED_SOFTNESS * shares))
