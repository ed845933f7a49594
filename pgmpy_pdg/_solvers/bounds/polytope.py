"""Linear programs over the distributions that follow every certain row of a problem exactly.

Each unknown is a probability in units of an upper bound on it, so that the solver's absolute tolerances
still resolve an event that is rare in all those distributions.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pgmpy_pdg._errors import SolverError
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import normalise_groups
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats

# HiGHS's own codes.
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX, _UNLIMITED = 4, 1, 2**31 - 1
_OPTIONS: dict[str, float] = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    # Solved tables that repeat each other differ by their errors. This lets them pass as one constraint.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    # This also finishes what the interior-point method leaves, where the dual method can take minutes.
    "simplex_strategy": _PRIMAL_SIMPLEX,
}
# Tried in turn. A change of costs leaves the last vertex feasible, which suits the primal method. But a
# simplex method that is not soon done takes far longer than the interior-point one.
_ATTEMPTS: tuple[dict[str, str | int], ...] = (
    {"solver": "simplex", "simplex_strategy": _PRIMAL_SIMPLEX, "presolve": "on"},
    {"solver": "ipm", "simplex_iteration_limit": _UNLIMITED},
    # HiGHS's presolve can take a program with tiny coefficients for infeasible.
    {"solver": "ipm", "presolve": "off"},
    {"solver": "simplex", "simplex_strategy": _DUAL_SIMPLEX},
)
# The steps of the first attempt. Each time that they do not suffice they are quartered, down to the least.
_MOST_PIVOTS, _LEAST_PIVOTS = 4000, 250
# From no vertex, it takes a few steps per equation. With more equations than this it is not tried.
_MOST_EQUATIONS_FROM_COLD = 2000
# HiGHS takes no smaller dual tolerance, but it takes larger costs.
_COST_SCALE = 1e3
# The relative error of one constraint's sum, which its computed residual need not show.
_ROUNDING = 1e-15
# The upper bounds serve only as units, so they are good enough once none falls by this in its logarithm.
_LEAST_FALL = 0.5
# A bound crosses the tree up and down in two sweeps per cluster. These more let it go round the arcs' cycles.
_SPARE_SWEEPS = 20


class Vertex(NamedTuple):
    """The solution of one linear program."""

    point: Floats
    duals: Floats
    suboptimality: float  # by how much the duals fail to prove that no point costs less


class Polytope:
    """The distributions that meet a problem's certain rows, as a linear program loaded into HiGHS.

    `table_errors` says, per cell, how far the problem's tables may be from the true ones.
    """

    def __init__(self, problem: Problem, table_errors: Floats) -> None:
        self._log_entry_units, log_row_units = _upper_bounds(problem)
        self._matrix, log_scales = _constraints(problem, self._log_entry_units, log_row_units)
        self._magnitudes = abs(self._matrix)
        self._targets = np.zeros(self._matrix.shape[0])
        root = len(problem.cell_rows)
        self._targets[root] = np.exp(-log_scales[root])
        self._row_columns = problem.entry_count + problem.cell_rows
        with np.errstate(divide="ignore"):
            log_errors = np.log(table_errors) + log_row_units[problem.cell_rows] - log_scales[:root]
        self._coefficient_errors = np.exp(np.minimum(log_errors, 0))
        self._solver = _load(self._matrix, self._targets)
        self._pivots, self._skips_simplex = _MOST_PIVOTS, len(self._targets) > _MOST_EQUATIONS_FROM_COLD

    @property
    def least_coefficient(self) -> float:
        return float(self._magnitudes.data.min())

    def costs(self, log_weights: Floats) -> Floats:
        """Weights on the entries as costs of the unknowns, scaled so that the largest is 1."""
        log_costs = log_weights + self._log_entry_units
        costs = np.zeros(self._matrix.shape[1])
        costs[: len(log_costs)] = np.exp(log_costs - log_costs.max())
        return costs

    def minimise(self, costs: Floats) -> Vertex:
        solver, scale = self._solver, _COST_SCALE / (np.abs(costs).max() or 1.0)
        solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), scale * costs)
        solver.setOptionValue("simplex_iteration_limit", self._pivots)
        attempts, self._skips_simplex = _ATTEMPTS[self._skips_simplex :], False
        for options in attempts:
            for name, value in options.items():
                solver.setOptionValue(name, value)
            solver.run()
            cancellation.check()
            status = solver.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                break
            if status == highspy.HighsModelStatus.kIterationLimit:
                self._pivots = max(self._pivots // 4, _LEAST_PIVOTS)
            solver.clearSolver()
        else:
            raise SolverError(
                f"HiGHS did not solve a linear program for the bounds ({solver.modelStatusToString(status)})."
            )
        solution = solver.getSolution()
        point, duals = np.maximum(solution.col_value, 0), np.array(solution.row_dual) / scale
        # No unknown exceeds 1, which turns any duals into a lower bound.
        reduced_costs = costs - self._matrix.T @ duals
        lower_bound = duals @ self._targets + np.minimum(reduced_costs, 0).sum()
        return Vertex(point, duals, max(float(costs @ point - lower_bound), 0.0))

    def error_estimate(self, point: Floats, duals: Floats) -> float:
        """How far a point's cost is off, to first order, through its residuals and the tables' errors."""
        misses = np.abs(self._matrix @ point - self._targets) + _ROUNDING * (self._magnitudes @ point)
        misses[: len(self._row_columns)] += self._coefficient_errors * point[self._row_columns]
        return float(np.abs(duals) @ misses)


def _constraints(
    problem: Problem, log_entry_units: Floats, log_row_units: Floats
) -> tuple[sparse.csc_array, Floats]:
    """An equation per feature, over the entries and the rows, and the logarithm that each was divided by.

    A cell's entries add up to its share of its row. A separator state has one mass on both of its sides.
    """
    layout, entries, cells = problem.layout, np.arange(problem.entry_count), np.arange(len(problem.cell_rows))
    linked = np.repeat(entries, np.diff(layout.link_start))
    equations = np.concatenate([layout.links, cells, layout.entry_separator])
    unknowns = np.concatenate([linked, len(entries) + problem.cell_rows, entries])
    log_shares = problem.log_tables + log_row_units[problem.cell_rows]
    log_sizes = np.concatenate([log_entry_units[linked], log_shares, log_entry_units])
    link_signs = np.where(layout.links < len(cells), 1.0, -1.0)
    signs = np.concatenate([link_signs, -np.ones(len(cells)), np.ones(len(entries))])
    log_scales = np.full(layout.separator_start[-1], -np.inf)
    np.maximum.at(log_scales, equations, log_sizes)
    values = signs * np.exp(log_sizes - log_scales[equations])
    held = ~np.isin(equations, cells[~problem.certain[problem.cell_rows]])
    shape = len(log_scales), len(entries) + len(log_row_units)
    return sparse.csc_array((values[held], (equations[held], unknowns[held])), shape=shape), log_scales


def _upper_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """Log upper bounds on the entries' and the rows' probabilities, spread until they hardly fall."""
    layout, rows = problem.layout, problem.cell_rows
    held = np.flatnonzero(problem.certain[rows])
    feature_count = layout.separator_start[-1]
    linked = np.repeat(np.arange(problem.entry_count), np.diff(layout.link_start))
    log_entries, log_rows = np.zeros(problem.entry_count), np.zeros(len(problem.betas))
    for _ in range(2 * len(layout.entry_start) + _SPARE_SWEEPS):
        cancellation.check()
        from_parents = normalise_groups(log_entries[linked], layout.links, feature_count)[1]
        from_below = normalise_groups(log_entries, layout.entry_separator, feature_count)[1]
        from_parents[len(rows)] = 0  # The root's state is certain.
        from_below[: len(rows)] = 0
        log_features = np.minimum(from_parents, from_below)
        np.minimum.at(log_rows, rows[held], log_features[held] - problem.log_tables[held])
        log_features[held] = log_rows[rows[held]] + problem.log_tables[held]
        lowered = np.minimum(log_entries, log_features[layout.entry_separator])
        np.minimum.at(lowered, linked, log_features[layout.links])
        fall, log_entries = (log_entries - lowered).max(), lowered
        if fall < _LEAST_FALL:
            break
    return log_entries, log_rows


def _load(matrix: sparse.csc_array, targets: Floats) -> highspy.Highs:
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = program.col_lower_ = np.zeros(matrix.shape[1])
    program.col_upper_ = np.full(matrix.shape[1], highspy.kHighsInf)
    program.row_lower_ = program.row_upper_ = targets
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    solver.passModel(program)
    solver.cbSimplexInterrupt.subscribe(_poll)
    solver.cbIpmInterrupt.subscribe(_poll)
    return solver


def _poll(event: Any) -> None:
    if cancellation.should_stop():
        event.data_in.user_interrupt = True
