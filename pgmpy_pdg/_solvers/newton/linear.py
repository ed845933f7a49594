"""Choose how to solve Newton's linear system: by a direct *sweep* along the tree, by iteration, or by both.

A sweep by cells leaves factors, with which GMRES solves the next steps' systems in a few products each. The
choices go by `costs.py` and never by the clock, so that every run takes the same steps.
"""

import functools

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton import costs
from pgmpy_pdg._solvers.newton.cell_sweep import CellSweep
from pgmpy_pdg._solvers.newton.entry_sweep import solve_by_entries
from pgmpy_pdg._solvers.newton.fronts import plan_fronts
from pgmpy_pdg._solvers.newton.krylov import solve_by_gmres
from pgmpy_pdg._solvers.newton.means import drifted_residuals
from pgmpy_pdg._solvers.newton.system import System
from pgmpy_pdg._solvers.newton.wide import WideSolver
from pgmpy_pdg._support.memory import require_memory
from pgmpy_pdg._support.types import Floats

# The sweep by entries divides by the softness, and below this would keep too few digits.
_LEAST_SOFTNESS_FOR_ENTRIES = 1e-9
# GMRES usually takes these many products with earlier factors, and without. It gets up to the last number.
_FEW_PRODUCTS, _USUAL_PRODUCTS, _MOST_PRODUCTS = 12, 60, 1500
# In sweeps, what a run of GMRES may cost. With factors a long run is the exception, and better finished than
# given up. Without them, or after a run that failed, it shows that the runs to come would be as long.
_LONGEST_RUN, _LONGEST_DOUBTFUL_RUN = 1.5, 0.25
# A sweep that takes as long as this many of the longest iterations is no help as a fallback.
_SLOWEST_SWEEP = 30
# In nanoseconds. Where one sweep takes longer, the whole path to 0⁺ may take more than anyone waits for.
# Only the likely entries are then swept, and all of them as a last resort.
_SLOWEST_ROUTINE_SWEEP = 1e10
# Earlier factors serve for about this many steps.
_STEPS_PER_FACTORISATION = 6


def least_gmres_bytes(cell_count: int) -> int:
    return 2 * _USUAL_PRODUCTS * 8 * (cell_count + _MOST_PRODUCTS)


class LinearSolver:
    """Solves the systems of one layout in the cheapest way. Raises TooLargeError if none fits."""

    def __init__(self, layout: Layout, memory_limit: float) -> None:
        self._layout, self._memory_limit = layout, memory_limit
        by_entries = costs.entry_sweep(layout)
        self._prefers_entries = by_entries.bytes <= memory_limit and (
            by_entries.time < costs.PLANNING or by_entries.time < self._by_cells.usual_time
        )
        # Whether sweeps are quick enough for the work on the whole path to need no limit.
        self.can_sweep = self._prefers_entries or self._by_cells.sweeps_routinely
        self.products = 0  # the work so far, counted in products with the matrix

    @functools.cached_property
    def _by_cells(self) -> "_CellSolver":
        return _CellSolver(self._layout, self._memory_limit)

    def __call__(self, system: System) -> Floats:
        """Solve a system, and return y per cell. Raises LinAlgError if it is singular or not finite."""
        if self._prefers_entries and system.softness.min(initial=1) >= _LEAST_SOFTNESS_FOR_ENTRIES:
            return solve_by_entries(self._layout, system)
        unknowns, products = self._by_cells.iterate(system)
        self.products += products
        if unknowns is None:
            unknowns = self._by_cells.sweep(system)
            self.products += self._by_cells.products_per_sweep
        return unknowns


class _CellSolver:
    """GMRES with the latest factors of the sweep by cells, and a new sweep whenever that is cheaper."""

    def __init__(self, layout: Layout, memory_limit: float) -> None:
        self._layout, self._fronts = layout, plan_fronts(layout)
        self._sweep_time, sweep_bytes = costs.cell_sweep(layout, self._fronts)
        self._product_time, self._cell_count = costs.product(layout), int(layout.cell_start[-1])
        slowest = _SLOWEST_SWEEP * _MOST_PRODUCTS * self._product_time
        self._can_sweep = sweep_bytes <= memory_limit and self._sweep_time < slowest
        self.sweeps_routinely = self._can_sweep and self._sweep_time < _SLOWEST_ROUTINE_SWEEP
        vector_bytes = 8 * (self._cell_count + _MOST_PRODUCTS)
        if self._can_sweep:
            memory_limit -= sweep_bytes
        else:
            require_memory(least_gmres_bytes(self._cell_count), memory_limit, "Newton's linear system")
        self._most_products = int(min(_MOST_PRODUCTS, memory_limit / 2 / vector_bytes))
        spare_bytes = memory_limit - self._most_products * vector_bytes
        budget = costs.StepCost(_SLOWEST_ROUTINE_SWEEP, spare_bytes)
        self._wide = WideSolver(layout, budget, self._most_products)
        self._factors: CellSweep | None = None
        # Since the latest sweep: the time that GMRES has taken, and the products of its last run.
        self._time_spent, self._last_products = 0.0, 0
        self._has_failed = False  # in its last run

    @property
    def usual_time(self) -> float:
        """The estimated time of a step, on average."""
        if not self._can_sweep:
            return _MOST_PRODUCTS * self._product_time
        reusing = self._sweep_time / _STEPS_PER_FACTORISATION + _FEW_PRODUCTS * self._product_time
        return min(self._sweep_time, reusing)

    @property
    def products_per_sweep(self) -> int:
        return round(self._sweep_time / self._product_time)

    def iterate(self, system: System) -> tuple[Floats | None, int]:
        """Return y per cell, or None where a sweep is the better way, and how many products were taken."""
        if not self.sweeps_routinely:
            return self._wide.iterate(system)
        factors = self._factors
        each = self._product_time + (costs.substitution(factors.term_count) if factors else 0)
        is_cheap = self._sweep_time < each * (_FEW_PRODUCTS if factors else _USUAL_PRODUCTS)
        # As one buys skis once their rent has reached the price: at worst it costs twice the least.
        is_due = self._time_spent > self._sweep_time and self._last_products > _FEW_PRODUCTS
        if is_cheap or is_due:
            return None, 0
        is_doubtful = self._has_failed or not factors
        allowed = self._sweep_time * (_LONGEST_DOUBTFUL_RUN if is_doubtful else _LONGEST_RUN)
        most = min(self._most_products, costs.products_within(allowed, each, self._cell_count))
        unknowns, products = solve_by_gmres(self._layout, system, most, factors.solve if factors else None)
        self._time_spent += costs.gmres(products, each, self._cell_count)
        self._last_products, self._has_failed = products, bool(factors) and unknowns is None
        return unknowns, products

    def sweep(self, system: System) -> Floats:
        """Solve exactly, and keep the factors. Raises LinAlgError if that is impossible or fails."""
        if not self._can_sweep:
            raise np.linalg.LinAlgError("The iteration did not converge.")
        factors, self._factors = self._factors or CellSweep(self._layout, self._fronts), None
        self._sweep_time = costs.counted_sweep(self._layout, self._fronts, *factors.factorise(system))
        self._factors, self._time_spent, self._last_products = factors, 0.0, 0
        residuals = drifted_residuals(self._layout, system)
        return factors.solve(np.where(system.active[: self._cell_count], residuals, 0.0))
