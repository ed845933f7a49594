"""Newton's method as a `Method`: try each strategy, judge its answer, and start from a similar task's."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._program.certificate import certify, proves_infeasible
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton import costs
from pgmpy_pdg._solvers.newton.fronts import plan_fronts
from pgmpy_pdg._solvers.newton.linear import least_gmres_bytes
from pgmpy_pdg._solvers.newton.solver import NewtonSolver
from pgmpy_pdg._solvers.newton.strategies import STRATEGIES
from pgmpy_pdg._solvers.outcome import (
    CONE_TOLERANCE,
    NEWTON_NAME,
    NEWTON_TOLERANCE,
    Candidate,
    Checkpoint,
    Outcome,
    Settings,
    allowed_gap,
    proved_error,
)
from pgmpy_pdg._solvers.protocol import Fit, GaveUp, Method, Request
from pgmpy_pdg._solvers.task import NothingFitsError, Task, by_term
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Progress, no_progress

# Beyond this size one solve takes minutes, and the user had better hear of a miss at once.
_MOST_ENTRIES_TO_RETRY = 300_000
# A task of up to this many entries is quick to lay out, which gives the exact size of a sweep.
_MOST_ENTRIES_TO_LAY_OUT = 20_000


class Newton(Method):
    """For convex problems. At 0⁺ a row may have β = 0: its cross-entropy then stands in for its entropy."""

    def working_bytes(self, task: Task, settings: Settings) -> int:
        """Room for either the vectors of GMRES or a sweep by cells."""
        needed = least_gmres_bytes(sum([term.log_table.size for term in task.terms]))
        if needed > settings.memory_limit and task.entries <= _MOST_ENTRIES_TO_LAY_OUT:
            try:
                layout = task.problem.layout
            except NothingFitsError:
                return 0
            needed = min(needed, int(costs.cell_sweep(layout, plan_fronts(layout)).bytes) + 1)
        return needed if needed > settings.memory_limit else 0

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        problem, settings, progress = task.problem, request.settings, request.progress
        try:
            if request.hint and (start := carried_over(request.hint, task)):
                outcome = solve_by_newton(problem, settings, progress, start)
                if outcome.meets(settings.tolerance):
                    return outcome
            start = request.resumed.candidate.checkpoints if request.resumed else ()
            outcome = solve_by_newton(problem, settings, progress, start)
        except TooLargeError as error:
            return GaveUp(refusal=error)
        # A near miss is not worth a second solve, since a cone solver would miss by more.
        return outcome if outcome.meets(max(settings.tolerance, CONE_TOLERANCE)) else GaveUp(outcome)

    def multipliers(self, fit: Fit) -> dict[Term, Floats]:
        return _by_term(fit.task, fit.outcome.candidate.multipliers)


def solve_by_newton(
    problem: Problem, settings: Settings, progress: Progress = no_progress, start: Sequence[Checkpoint] = ()
) -> Outcome:
    """Try the strategies in turn, until one meets the default tolerance, or a looser one that is set."""
    cancellation.check()
    outcomes: list[Outcome] = []
    steps, limit = 0, settings.max_iterations
    for strategy in STRATEGIES[: 1 if problem.entry_count > _MOST_ENTRIES_TO_RETRY else None]:
        rest = replace(settings, max_iterations=limit - steps) if limit else settings
        candidate = NewtonSolver(strategy).solve(problem, rest, progress, () if outcomes else start)
        steps += candidate.iterations
        outcomes.append(_certified(problem, settings, candidate))
        if outcomes[-1].meets(max(settings.tolerance, NEWTON_TOLERANCE)) or steps == limit:
            break
    best = min(outcomes, key=lambda o: max(o.error, o.certificate.gap / allowed_gap(1, o.certificate.score)))
    return best.with_iterations(steps)


def _certified(problem: Problem, settings: Settings, candidate: Candidate) -> Outcome:
    if problem.certain.any() and proves_infeasible(problem, candidate.multipliers):
        raise NothingFitsError
    certificate = certify(problem, settings.gamma, candidate.log_conditionals, candidate.multipliers)
    error = proved_error(certificate, settings)
    if math.isinf(error) and candidate.comparison is not None:
        error = problem.distance(candidate.log_conditionals, candidate.comparison)
    return Outcome.checked(NEWTON_NAME, candidate, certificate, error)


def carried_over(earlier: Fit, task: Task) -> tuple[Checkpoint, ...]:
    """The checkpoints of a fit on the same tree, for a task that may have other terms or other zeros."""
    checkpoints = earlier.outcome.candidate.checkpoints
    if not checkpoints or (old := earlier.task.problem).layout is (new := task.problem).layout:
        return checkpoints
    if (new.possible & ~old.possible).any():
        return ()  # Nothing is known of an entry that a zero used to rule out.
    known: dict[Hashable, list[Floats]] = {}
    for term, numbers in _by_term(earlier.task, np.arange(1.0, len(old.cell_rows) + 1)).items():
        known.setdefault(_key(term), []).append(numbers)
    # Each cell's number in the earlier problem, counted from 1, or 0 if it is new.
    tables = [known[_key(t)].pop(0) if known.get(_key(t)) else 0 * t.forbidden for t in task.ordered_terms]
    cells = np.concatenate(tables, axis=None).astype(np.int64)[new.possible_cells]
    return tuple(
        Checkpoint(
            point.gamma,
            new.normalise_entries(point.log_conditionals[new.possible[old.possible]]),
            np.append(0.0, point.multipliers)[cells],
        )
        for point in checkpoints
    )


def _by_term(task: Task, cell_values: Floats) -> dict[Term, Floats]:
    return by_term(task.ordered_terms, task.problem.spread_cells(cell_values))


def _key(term: Term) -> Hashable:
    return term.sources, term.targets, term.log_table.shape
