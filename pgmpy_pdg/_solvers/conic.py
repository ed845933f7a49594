"""The exponential-cone programs of Richardson, Halpern and De Sa (2023), in vector form.

Each program is a few sparse matrices and at most two `rel_entr` terms, because an expression per arc would
spend its time in cvxpy's compiler. Importing this module imports cvxpy, which takes seconds.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from pgmpy_pdg._errors import SolverError
from pgmpy_pdg._program.memory import require_memory
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Floats, Indices
from pgmpy_pdg._solvers.protocol import Candidate, Progress, Settings

_OPTIONS: dict[str, dict[str, float]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    "ECOS": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10, "max_iters": 300},
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000},
    "MOSEK": {},
}
_ITERATION_OPTION = {"CLARABEL": "max_iter", "ECOS": "max_iters", "SCS": "max_iters"}
# A solver's zero is this small, or even negative. The logarithms of the second stage need it positive.
_LEAST_MASS = 1e-14
_BYTES_PER_ENTRY = 8_000


@dataclass(frozen=True)
class ConeSolver:
    name: str

    def __post_init__(self) -> None:
        if self.name not in cp.installed_solvers():
            raise SolverError(f"The solver {self.name} is not installed.")

    def solve(self, problem: Problem, settings: Settings, progress: Progress) -> Candidate:
        require_memory(_BYTES_PER_ENTRY * problem.entry_count, settings.memory_limit, "The cone program")
        model = _Marginals(problem)
        gamma, rows = settings.gamma, problem.cell_rows
        # At γ = 0 this is OInc, the first stage of 0⁺.
        weights = np.maximum(problem.betas - gamma * problem.alphas, 0)[rows]
        entropic = np.isfinite(weights) & (weights > 0)
        certain = problem.certain[rows]
        prices = problem.row_costs[rows] - (np.where(certain, 0, weights) + gamma * problem.alphas[rows]) * problem.log_tables
        objective = prices @ model.cells
        if entropic.any():
            objective += weights[entropic] @ cp.rel_entr(model.cells[entropic], model.cell_rows[entropic])
        if gamma:
            objective += gamma * model.negative_entropy
        constraints = model.constraints + model.conditionals_equal(problem.log_tables, certain)
        iterations = self._run(objective, constraints, settings)
        log_conditionals = model.log_conditionals()
        multipliers = model.multipliers(gamma)
        if gamma:
            return Candidate(log_conditionals, multipliers, iterations)
        progress(0.5)
        iterations += self._second_stage(problem, model, log_conditionals, settings)
        return Candidate(model.log_conditionals(), multipliers, iterations)

    def _second_stage(self, problem: Problem, model: "_Marginals", first: Floats, settings: Settings) -> int:
        """Minimise SInc among the minimisers of OInc, given one of them."""
        rows = problem.cell_rows
        log_frozen, log_rows = problem.arc_conditionals(first)
        # Sharing the first stage's conditionals does not make μ minimise OInc. But it makes OInc linear,
        # so one more inequality does. This corrects the paper's program.
        prices = np.where(problem.certain, 0, problem.betas)[rows] * (log_frozen - problem.log_tables)
        prices = (problem.sum_rows(np.exp(log_frozen) * prices) + problem.row_costs)[rows]
        least = prices @ np.exp(log_rows[rows] + log_frozen)
        constraints = [
            *model.constraints,
            *model.conditionals_equal(log_frozen, np.ones(len(rows), dtype=bool)),
            prices @ model.cells <= least + SLACK * problem.beta_range[0],
        ]
        objective = model.negative_entropy - (problem.alphas[rows] * log_frozen) @ model.cells
        return self._run(objective, constraints, settings)

    def _run(self, objective: cp.Expression, constraints: list[cp.Constraint], settings: Settings) -> int:
        options = dict(_OPTIONS[self.name])
        if settings.max_iterations and self.name in _ITERATION_OPTION:
            options[_ITERATION_OPTION[self.name]] = settings.max_iterations
        program = cp.Problem(cp.Minimize(objective), constraints)
        # cvxpy's warnings and status are no guide to accuracy. The certificate is.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                program.solve(solver=self.name, **options)
            except cp.SolverError as error:
                raise SolverError(f"{self.name} stopped without an answer.") from error
        if program.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{self.name} stopped without an answer, with the status {program.status!r}.")
        return program.solver_stats.num_iters or 0

SLACK=1e-8

class _Marginals:
    """The cluster marginals as a cvxpy variable, with the marginals that they imply."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        layout, cell_count = problem.layout, len(problem.cell_rows)
        feature_count = layout.separator_start[-1]
        links = (np.ones(len(layout.links)), layout.links, layout.link_start)
        to_features = sparse.csc_array(links, shape=(feature_count, problem.entry_count)).tocsr()
        to_own_states = _summation(layout.entry_separator - cell_count, feature_count - cell_count)
        to_rows = _summation(problem.cell_rows, len(problem.betas))

        self.entries = cp.Variable(problem.entry_count, nonneg=True)
        self.cells = cp.Variable(cell_count)
        states = cp.Variable(feature_count - cell_count)
        self.cell_rows = (to_rows.T @ to_rows) @ self.cells
        self.negative_entropy = cp.sum(cp.rel_entr(self.entries, to_own_states.T @ states))
        root = np.zeros(feature_count - cell_count)
        root[0] = 1
        self._cell_definition = self.cells == to_features[:cell_count] @ self.entries
        self.constraints = [
            self._cell_definition,
            states == to_own_states @ self.entries,
            states == to_features[cell_count:] @ self.entries + root,
        ]

    def conditionals_equal(self, log_tables: Floats, cells) -> list[cp.Constraint]:
        """`μ(s,t) = table(t|s) μ(s)` on the marked cells, but for each row's largest, which the others imply."""
        order = np.lexsort((-log_tables, self._problem.cell_rows))
        cells = cells.copy()
        cells[order[self._problem.layout.cell_start[:-1]]] = False
        if not cells.any():
            return []
        return [self.cells[cells] == cp.multiply(np.exp(log_tables[cells]), self.cell_rows[cells])]

    def log_conditionals(self) -> Floats:
        """The solution as conditionals, which calibrates it exactly."""
        if not np.isfinite(self.entries.value).all():
            raise SolverError("The cone solver returned numbers that are not finite.")
        return self._problem.normalise_entries(np.log(np.maximum(self.entries.value, _LEAST_MASS)))

    def multipliers(self, gamma: float) -> Floats:
        """The solver's dual solution in the certificate's form, up to a constant in each row."""
        problem, rows = self._problem, self._problem.cell_rows
        prices = -self._cell_definition.dual_value + gamma * problem.alphas[rows] * problem.log_tables
        shares = 1 - gamma * (problem.alphas / problem.betas)[rows]
        # A row with β = γα has no multiplier of its own, nor any effect on the bound.
        multipliers = np.divide(prices, shares, out=np.zeros(len(rows)), where=shares > 1e-9)
        return multipliers - problem.sum_rows(np.exp(problem.log_tables) * multipliers)[rows]


def _summation(groups: Indices, group_count: int) -> sparse.csr_array:
    """The matrix that adds up values by group."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), shape=(group_count, len(groups)))
