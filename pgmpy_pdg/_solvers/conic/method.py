"""The cone programs as a method. Their answer is judged by our certificate, and never by its status."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pgmpy_pdg._errors import SolverError, TooLargeError
from pgmpy_pdg._program.certificate import certify
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.conic.backends import Backend, program_bytes
from pgmpy_pdg._solvers.newton.method import solve_by_newton
from pgmpy_pdg._solvers.outcome import NEWTON_TOLERANCE, Outcome, Settings, proved_error
from pgmpy_pdg._solvers.protocol import GaveUp, Method, Request
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.types import Progress, count_entries

if TYPE_CHECKING:
    from pgmpy_pdg._solvers.conic.solver import ConeSolver


@dataclass(frozen=True)
class Cone(Method):
    """A cone solver. Newton's answer, the *reference*, serves only to check it."""

    name: str
    backend: Backend

    def load(self) -> ConeSolver:
        """Import what the solver needs. Raise SolverError if it is not installed."""
        from pgmpy_pdg._solvers.conic.solver import ConeSolver  # loads cvxpy

        return ConeSolver(self.name, self.backend)

    def working_bytes(self, task: Task, settings: Settings) -> int:
        return program_bytes(
            task.entries, [count_entries(s, task.cardinalities) for s in task.tree.separators]
        )

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings, reference = request.settings, None
        start = request.resumed.candidate.checkpoints if request.resumed else ()
        with contextlib.suppress(TooLargeError):
            exact = replace(
                settings, tolerance=min(settings.tolerance, NEWTON_TOLERANCE), max_iterations=None
            )
            reference = solve_by_newton(task.problem, exact, start=start)
        return self._checked(task.problem, settings, request.progress, reference)

    def _checked(
        self, problem: Problem, settings: Settings, progress: Progress, reference: Outcome | None
    ) -> Outcome:
        """At 0⁺ no gap bounds the error, and a second stage can be far off while it looks optimal."""
        candidate = self.load().solve(problem, settings, progress)
        candidate = replace(candidate, checkpoints=reference.candidate.checkpoints if reference else ())
        distribution = candidate.log_conditionals
        duals = [candidate.multipliers, *([reference.candidate.multipliers] if reference else [])]
        certificate = min(
            (certify(problem, settings.gamma, distribution, multipliers) for multipliers in duals),
            key=lambda certificate: certificate.gap,
        )
        error = proved_error(certificate, settings)
        if reference and reference.error < 1:
            comparison = reference.candidate.log_conditionals
            candidate = replace(candidate, comparison=comparison)
            if error > settings.tolerance:
                error = min(error, problem.distance(distribution, comparison) + reference.error)
        return Outcome.checked(self.name, candidate, certificate, error)


class ConeFallback(Cone):
    """A cone solver to turn to where Newton's method was refused, or missed widely."""

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings, best = replace(request.settings, max_iterations=None), request.attempt.best
        with contextlib.suppress(TooLargeError, SolverError):
            outcome = self._checked(task.problem, settings, request.progress, best)
            if best is None or _residual(outcome) < _residual(best):
                return outcome
        return request.attempt


def _residual(outcome: Outcome) -> float:
    """How far an answer is from optimal and feasible, as far as its certificate shows."""
    return max(outcome.certificate.gap, outcome.certificate.violation)
