"""The cone programs as a method. Their answer is judged by our certificate, and never by its status."""

import contextlib
from dataclasses import dataclass, replace

from pgmpy_pdg._errors import SolverError, TooLargeError
from pgmpy_pdg._program.certificate import certify
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.conic.backends import Backend, program_bytes
from pgmpy_pdg._solvers.newton.method import solve_by_newton
from pgmpy_pdg._solvers.outcome import NEWTON_TOLERANCE, Outcome, Settings, proved_error
from pgmpy_pdg._solvers.protocol import GaveUp, Method, Request
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.types import Progress, count_entries


@dataclass(frozen=True)
class Cone(Method):
    """A cone solver. Newton's answer, the *reference*, serves only to check it."""

    backend: Backend

    def working_bytes(self, task: Task, settings: Settings) -> int:
        separator_sizes = [count_entries(scope, task.cardinalities) for scope in task.tree.separators]
        return program_bytes(task.entries, separator_sizes)

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings, reference = request.settings, None
        start = request.resumed.candidate.checkpoints if request.resumed else ()
        with contextlib.suppress(TooLargeError):
            tolerance = min(settings.tolerance, NEWTON_TOLERANCE)
            exact = replace(settings, tolerance=tolerance, max_iterations=None)
            reference = solve_by_newton(task.problem, exact, start=start)
        return self._checked(task.problem, settings, request.progress, reference)

    def _checked(
        self, problem: Problem, settings: Settings, progress: Progress, reference: Outcome | None
    ) -> Outcome:
        """At 0⁺ no gap bounds the error, and a second stage can be far off while it looks optimal."""
        from pgmpy_pdg._solvers.conic.solver import solve_programs  # loads cvxpy

        candidate = solve_programs(self.backend, problem, settings, progress)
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
        return Outcome.checked(self.backend.name, candidate, certificate, error)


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
