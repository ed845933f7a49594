"""Run a solver, and judge its answer by our own score and duality gap, never by its status."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pgmpy_pdg._errors import SolverError, TooLargeError
from pgmpy_pdg._program.certificate import Certificate, certify, proves_infeasible
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.newton.solver import NewtonSolver
from pgmpy_pdg._solvers.newton.strategies import STRATEGIES
from pgmpy_pdg._solvers.protocol import Candidate, Checkpoint, Settings, Solver, allowed_gap, meets_tolerance
from pgmpy_pdg._solvers.registry import CONE_TOLERANCE, NEWTON_TOLERANCE, SolverEntry
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Progress

# Beyond this size one solve takes minutes, and the user had better hear of a miss at once.
_MOST_ENTRIES_TO_RETRY = 300_000


@dataclass(frozen=True)
class Descent:
    """The record of a search for a local minimum."""

    values: tuple[float, ...]  # after each round or start: the score, or SInc at 0⁺
    lower_bound: float  # on the score of any distribution


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's answer with its certificate. `error` is in probability, and 1 where nothing is known.

    A local minimum has a `descent`. Its certificate and error then refer to that minimum alone.
    """

    solver: str
    candidate: Candidate
    certificate: Certificate
    error: float
    descent: Descent | None = None

    @property
    def error_is_bound(self) -> bool:
        return self.error >= min(self.certificate.error_bound, 1.0)

    def meets(self, tolerance: float) -> bool:
        return meets_tolerance(tolerance, self.error, self.certificate.gap, self.certificate.score)


def solve_checked(
    problem: Problem,
    solver: SolverEntry,
    settings: Settings,
    progress: Progress,
    start: Sequence[Checkpoint] = (),
) -> Outcome | None:
    """Solve a convex problem, and check the answer. Return None if nothing meets the certain tables."""
    cancellation.check()
    if solver.fallback:
        return _solve_with_fallback(problem, solver.fallback, settings, progress, start)
    if not solver.is_cone:
        return _solve_by_newton(problem, settings, progress, start)
    reference = None
    with contextlib.suppress(TooLargeError):
        tolerance = min(settings.tolerance, NEWTON_TOLERANCE)
        own_settings = replace(settings, tolerance=tolerance, max_iterations=None)
        reference = _solve_by_newton(problem, own_settings, lambda fraction: None, start)
        if reference is None:
            return None
    return _solve_by_cone(problem, solver.load(), settings, progress, reference)


def _solve_with_fallback(
    problem: Problem,
    fallback: SolverEntry,
    settings: Settings,
    progress: Progress,
    start: Sequence[Checkpoint],
) -> Outcome | None:
    """Solve by Newton's method, and turn to a cone solver if that is refused or misses widely."""
    cone_settings = replace(settings, max_iterations=None)
    try:
        outcome = _solve_by_newton(problem, settings, progress, start)
    except TooLargeError as error:
        with contextlib.suppress(TooLargeError, SolverError):
            return _solve_by_cone(problem, fallback.load(), cone_settings, progress, None)
        raise error
    # A near miss is not worth a second solve, since a cone solver would miss by more.
    if outcome is None or outcome.meets(max(settings.tolerance, CONE_TOLERANCE)):
        return outcome
    with contextlib.suppress(TooLargeError, SolverError):
        by_cone = _solve_by_cone(problem, fallback.load(), cone_settings, progress, outcome)
        if _residual(by_cone) < _residual(outcome):
            return by_cone
    return outcome


def _residual(outcome: Outcome) -> float:
    """How far an answer is from optimal and feasible, as far as its certificate shows."""
    return max(outcome.certificate.gap, outcome.certificate.violation)


def _solve_by_newton(
    problem: Problem, settings: Settings, progress: Progress, start: Sequence[Checkpoint]
) -> Outcome | None:
    """Try Newton's strategies in turn, until one meets the default tolerance, or a looser one that is set."""
    outcomes: list[Outcome] = []
    steps, limit = 0, settings.max_iterations
    for strategy in STRATEGIES[: 1 if problem.entry_count > _MOST_ENTRIES_TO_RETRY else None]:
        rest = replace(settings, max_iterations=limit - steps) if limit else settings
        candidate = NewtonSolver(strategy).solve(problem, rest, progress, () if outcomes else start)
        steps += candidate.iterations
        if (outcome := _certified(problem, settings, candidate)) is None:
            return None
        outcomes.append(outcome)
        if outcome.meets(max(settings.tolerance, NEWTON_TOLERANCE)) or steps == limit:
            break
    best = min(outcomes, key=lambda o: max(o.error, o.certificate.gap / allowed_gap(1, o.certificate.score)))
    return replace(best, candidate=replace(best.candidate, iterations=steps))


def _certified(problem: Problem, settings: Settings, candidate: Candidate) -> Outcome | None:
    """Check an answer of Newton's method. Return None if it proves that nothing fits."""
    if problem.certain.any() and proves_infeasible(problem, candidate.multipliers):
        return None
    certificate = certify(problem, settings.gamma, candidate.log_conditionals, candidate.multipliers)
    error = _proved_error(certificate, settings)
    if math.isinf(error) and candidate.comparison is not None:
        error = problem.distance(candidate.log_conditionals, candidate.comparison)
    return Outcome(NewtonSolver.name, candidate, certificate, _at_most_one(max(error, certificate.violation)))


def _solve_by_cone(
    problem: Problem, solver: Solver, settings: Settings, progress: Progress, reference: Outcome | None
) -> Outcome:
    """Solve by a cone solver. Newton's answer, the `reference`, serves only to check it.

    At 0⁺ no gap bounds the error, and a second stage can be far off while it looks optimal.
    """
    candidate = solver.solve(problem, settings, progress)
    candidate = replace(candidate, checkpoints=reference.candidate.checkpoints if reference else ())
    distribution = candidate.log_conditionals
    duals: list[Floats] = [candidate.multipliers, *([reference.candidate.multipliers] if reference else [])]
    certificate = min(
        (certify(problem, settings.gamma, distribution, multipliers) for multipliers in duals),
        key=lambda certificate: certificate.gap,
    )
    error = _proved_error(certificate, settings)
    if reference and reference.error < 1:
        comparison = reference.candidate.log_conditionals
        candidate = replace(candidate, comparison=comparison)
        if error > settings.tolerance:
            error = min(error, problem.distance(distribution, comparison) + reference.error)
    return Outcome(solver.name, candidate, certificate, _at_most_one(max(error, certificate.violation)))


def _proved_error(certificate: Certificate, settings: Settings) -> float:
    # At γ = 0 no probability is read from the solve, so only its gap and its constraints count.
    return 0.0 if settings.gamma.is_zero else certificate.error_bound


def _at_most_one(error: float) -> float:
    return error if error < 1 else 1.0  # NaN becomes 1 too.
