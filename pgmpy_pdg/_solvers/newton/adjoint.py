"""The adjoint method: the derivatives of one mean in every weight and table, from one linear system.

Perturb the score by the function whose mean is asked for, and find how the optimum responds. The Hessian is
symmetric, so that one response gives all the mean's derivatives.
"""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.newton.continuation import Continuation
from pgmpy_pdg._solvers.newton.linear import LinearSolver
from pgmpy_pdg._solvers.newton.means import propagate
from pgmpy_pdg._solvers.newton.step import system_at
from pgmpy_pdg._solvers.newton.strategies import Strategy
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._support.types import Floats

# At 0⁺ a derivative divides by γ, so the optimum is polished far beyond the tolerance of an answer.
_POLISH = 1e-10
# Enough Newton steps at the same γ for two estimates of a derivative to differ where a rare row still moves.
_EXTRA_STEPS = 3
# Iterative refinement ends at this relative correction, which is far within a derivative's tolerance.
_REFINED = 1e-9
# GMRES gains two digits in each refinement, so this many reach that with room to spare.
_MOST_REFINEMENTS = 8


class Response(NamedTuple):
    """The adjoint solution: how the optimum changes per unit of the perturbation, in each cell."""

    multipliers: Floats  # of `β log μ(t|s)`, over γ
    rows: Floats  # of `log μ(s)`, over γ


class AdjointSolver:
    """Finds the optimum at one γ after another, and solves the adjoint system there.

    `penalty_scale` multiplies, per row, the finite weight that stands in for β = ∞.
    """

    def __init__(
        self, problem: Problem, settings: Settings, strategy: Strategy, penalty_scale: Floats
    ) -> None:
        self._problem = problem
        self._penalty_scale = np.where(problem.certain, penalty_scale, 1.0)
        self._linear_solver = LinearSolver(problem.layout, settings.memory_limit)
        self.continuation = Continuation(problem, settings, lambda fraction: None, strategy)
        self.continuation.betas = self.continuation.betas * self._penalty_scale

    def descend(self, gamma: float) -> None:
        """Move to the optimum at γ. If it is there, step on: rare rows lag behind the continuation."""
        continuation = self.continuation
        for _ in range(_EXTRA_STEPS if continuation.gamma == gamma else 0):
            continuation.iterate, _ = continuation.step(continuation.iterate, continuation.betas, gamma)
        continuation.descend(gamma, _POLISH)

    def solve(self, entry_means: Floats) -> Response:
        """Return the response to a perturbation, given its mean in each entry. To first order that is all."""
        problem, continuation = self._problem, self.continuation
        layout, rows, cell_count = problem.layout, problem.cell_rows, len(problem.cell_rows)
        system = system_at(problem, continuation.iterate, continuation.betas, continuation.gamma)
        separators = layout.entry_separator
        shared = np.bincount(separators, system.conditionals * entry_means)[separators]
        system = system._replace(
            drift=entry_means - shared,
            gains=np.ones(cell_count),
            softness=system.softness / self._penalty_scale**0.5,
        )

        def row_means(values: Floats) -> Floats:
            return problem.sum_rows(system.dual_tables * values)[rows]

        masses = np.exp(system.log_features[:cell_count])
        unknowns, no_drift = np.zeros(cell_count), np.zeros(problem.entry_count)
        changes = propagate(layout, system, unknowns)[2][:cell_count]
        # An iterative solver is only as exact as a Newton step needs, so its residual is solved for again.
        for _ in range(_MOST_REFINEMENTS):
            residuals = changes - system.softness[rows] * unknowns
            correction = self._linear_solver(
                system._replace(drift=no_drift, residuals=residuals - row_means(residuals))
            )
            correction -= row_means(correction)
            unknowns += correction
            changes = propagate(layout, system, -system.couplings[rows] * unknowns)[2][:cell_count]
            if masses @ np.abs(correction) <= _REFINED * (masses @ np.abs(unknowns)):
                break
        return Response(
            np.minimum(continuation.betas / continuation.gamma, 1)[rows] * unknowns,
            row_means(changes) / continuation.gamma,
        )
