"""The adjoint method: the derivatives of one mean in every weight and table, from one linear system.

Perturb the score by the function whose mean is asked for, and find how the optimum responds. The Hessian is
symmetric, so that one response gives all the mean's derivatives.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._solvers.newton.continuation import Continuation
from pgmpy_pdg._solvers.newton.linear import LinearSolver
from pgmpy_pdg._solvers.newton.means import propagate
from pgmpy_pdg._solvers.newton.method import carried_over
from pgmpy_pdg._solvers.newton.step import system_at
from pgmpy_pdg._solvers.newton.strategies import Strategy
from pgmpy_pdg._solvers.outcome import Checkpoint, Settings
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.types import Floats, no_progress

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

    `penalty_scale` multiplies, per row, the finite weight that stands in for β = ∞. `fit` is on the same
    tree, and spares the way to its optimum.
    """

    def __init__(
        self, task: Task, settings: Settings, strategy: Strategy, penalty_scale: Floats, fit: Fit | None
    ) -> None:
        self._problem = problem = task.problem
        self._start = _checkpoints(fit, task) if fit else ()
        self._penalty_scale = np.where(problem.certain, penalty_scale, 1.0)
        self._linear_solver = LinearSolver(problem.layout, settings.memory_limit)
        self.continuation = Continuation(problem, settings, no_progress, strategy)
        self.continuation.betas = self.continuation.betas * self._penalty_scale

    def descend(self, gamma: float) -> None:
        """Move to the optimum at γ. If it is there, step on: rare rows lag behind the continuation."""
        continuation = self.continuation
        for _ in range(_EXTRA_STEPS if continuation.gamma == gamma else 0):
            continuation.iterate, _ = continuation.step(continuation.iterate, continuation.betas, gamma)
        continuation.warm_start(self._start, gamma)
        self._start = ()
        continuation.descend(gamma, _POLISH)

    def cell_values(self) -> tuple[Floats, Floats, Floats]:
        """Per cell, at the optimum: `log(μ(t|s) / P(t|s))`, μ(s), and β or what stands in for it."""
        iterate, rows = self.continuation.iterate, self._problem.cell_rows
        log_masses = self._problem.arc_conditionals(iterate.log_conditionals)[1]
        return iterate.log_ratios, np.exp(log_masses)[rows], self.continuation.betas[rows]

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
        row_means = partial(problem.row_means, tables=system.dual_tables)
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


def _checkpoints(fit: Fit, task: Task) -> tuple[Checkpoint, ...]:
    if fit.method.compiles or not fit.settings.gamma.is_positive:
        return carried_over(fit, task)
    # A shortcut has taken no path, but its answer is a point on it.
    problem = task.problem
    log_conditionals = fit.outcome.candidate.log_conditionals[problem.possible]
    with np.errstate(invalid="ignore"):
        log_ratios = problem.arc_conditionals(log_conditionals)[0] - problem.log_tables
        multipliers = np.where(problem.certain, 0, problem.betas)[problem.cell_rows] * log_ratios
    return (Checkpoint(fit.settings.gamma.weight, log_conditionals, multipliers),)
