"""The cone programs in vector form.

Each is a few sparse matrices and at most two `rel_entr` terms, because an expression per arc would spend
its time in cvxpy's compiler.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._support.types import Floats, Indices

# A solver's zero is this small, or even negative, and has to become a logarithm.
_LEAST_MASS = 1e-14
# By how much, in units of the least β, the second stage may exceed the first stage's OInc. With no slack its
# feasible set would have no interior, which an interior-point method needs.
_SLACK = 1e-7
# A row whose β − γα is a smaller share of β has β = γα, but for rounding that a division would magnify.
_LEAST_SHARE = 1e-9


class Programs:
    """The cone programs of one problem. They share variables, so read a solution before the next solve."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        layout, cell_count = problem.layout, len(problem.cell_rows)
        feature_count = layout.separator_start[-1]
        state_count = feature_count - cell_count
        links = (np.ones(len(layout.links)), layout.links, layout.link_start)
        to_features = sparse.csc_array(links, shape=(feature_count, problem.entry_count)).tocsr()
        to_separators = _summation(layout.entry_separator - cell_count, state_count)
        to_rows = _summation(problem.cell_rows, len(problem.betas))

        self._entries = cp.Variable(problem.entry_count, nonneg=True)
        self._cells = cp.Variable(cell_count)
        states = cp.Variable(state_count)
        self._cell_rows = to_rows.T @ (to_rows @ self._cells)
        self._negative_entropy = cp.sum(cp.rel_entr(self._entries, to_separators.T @ states))
        self._cell_definition = self._cells == to_features[:cell_count] @ self._entries
        root_mass = np.zeros(state_count)
        root_mass[0] = 1
        self._calibration = [
            self._cell_definition,
            states == to_separators @ self._entries,
            states == to_features[cell_count:] @ self._entries + root_mass,
        ]

    def lowest_score(self, gamma: float) -> cp.Problem:
        """Minimise `OInc + γ SInc`. At γ = 0 this is the first stage of 0⁺."""
        problem, rows = self._problem, self._problem.cell_rows
        certain = problem.certain[rows]
        structural = gamma * problem.alphas[rows]
        weights = np.where(certain, 0, np.maximum(problem.betas[rows] - structural, 0))
        prices = problem.costs_at(gamma)[rows] - (weights + structural) * problem.log_tables
        objective = prices @ self._cells
        if (weighted := weights > 0).any():
            objective += weights[weighted] @ cp.rel_entr(self._cells[weighted], self._cell_rows[weighted])
        if gamma:
            objective += gamma * self._negative_entropy
        constraints = self._calibration + self._conditionals_equal(problem.log_tables, certain)
        return cp.Problem(cp.Minimize(objective), constraints)

    def second_stage(self, first_stage: Floats) -> cp.Problem:
        """Minimise SInc among the minimisers of OInc, given the log conditionals of one of them."""
        problem, rows = self._problem, self._problem.cell_rows
        log_frozen, log_rows = problem.arc_conditionals(first_stage)
        # The paper asks only that μ share these conditionals, which does not make it minimise OInc. But it
        # makes OInc linear, so one more inequality does.
        divergences = problem.sum_rows(np.exp(log_frozen) * (log_frozen - problem.log_tables))
        row_prices = np.where(problem.certain, 0, problem.betas) * divergences + problem.row_costs
        observed = problem.betas[rows] > 0
        constraints = [
            *self._calibration,
            *self._conditionals_equal(log_frozen, observed),
            row_prices[rows] @ self._cells <= row_prices @ np.exp(log_rows) + _SLACK * problem.beta_range[0],
        ]
        log_tables = np.where(observed, log_frozen, problem.log_tables)
        prices = problem.structural_costs[rows] - problem.alphas[rows] * log_tables
        objective = self._negative_entropy + prices @ self._cells
        return cp.Problem(cp.Minimize(objective), constraints)

    def log_conditionals(self) -> Floats:
        """The solution as conditionals, which calibrates it exactly."""
        return self._problem.normalise_entries(np.log(np.maximum(self._entries.value, _LEAST_MASS)))

    def multipliers(self, gamma: float) -> Floats:
        """The dual solution of `lowest_score` in the certificate's form, up to a constant in each row."""
        problem, rows = self._problem, self._problem.cell_rows
        prices = gamma * problem.alphas[rows] * problem.log_tables - self._cell_definition.dual_value
        shares = 1 - gamma * (problem.alphas / np.where(problem.betas > 0, problem.betas, 1))[rows]
        # A row with β = γα has no multiplier of its own, nor any effect on the bound.
        multipliers = np.divide(prices, shares, out=np.zeros(len(rows)), where=shares > _LEAST_SHARE)
        return multipliers - problem.row_means(multipliers)

    def _conditionals_equal(self, log_tables: Floats, marked: NDArray[np.bool_]) -> list[cp.Constraint]:
        """Require `μ(s,t) = table(t|s) μ(s)` on the marked cells. Each row's largest is then implied."""
        by_row_then_size = np.lexsort((-log_tables, self._problem.cell_rows))
        cells = marked.copy()
        cells[by_row_then_size[self._problem.layout.cell_start[:-1]]] = False
        if not cells.any():
            return []
        return [self._cells[cells] == cp.multiply(np.exp(log_tables[cells]), self._cell_rows[cells])]


def _summation(groups: Indices, group_count: int) -> sparse.csr_array:
    """The matrix that adds up values by group."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), shape=(group_count, len(groups)))
