"""Find a network's tables that minimise OInc: descend, move the multipliers, and choose among starts.

The problem is that of Y. Peng and Z. Ding, "Modifying Bayesian Networks by Probability Constraints", UAI
2005. It is not convex, so the answer is a local minimum, and the first start is the tables as they are.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._program.certificate import Certificate, certify
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.lbfgs import Lbfgs
from pgmpy_pdg._solvers.newton.method import solve_by_newton
from pgmpy_pdg._solvers.outcome import Candidate, Descent, Outcome, Settings, allowed_gap
from pgmpy_pdg._solvers.protocol import Fit, GaveUp, Method, Request
from pgmpy_pdg._solvers.revision.lagrangian import AugmentedLagrangian, NetworkPoint, NetworkTables
from pgmpy_pdg._solvers.task import NothingFitsError, Task, by_term
from pgmpy_pdg._support.gamma import LIMIT, ZERO, Gamma
from pgmpy_pdg._support.types import Floats, Progress

NAME = "L-BFGS"

# This ends a descent that crawls, which the user then hears of.
_DEFAULT_MAX_STEPS = 5000
# Added tables with more free numbers than this make more directions stiff than L-BFGS can remember. It then
# learns their common scale instead, from a short memory, in steps that are cheaper and more.
_CROWD, _PAIRS_IN_A_CROWD, _MAX_STEPS_IN_A_CROWD = 200, 30, 50_000
# The distance that is left is only an estimate, so a descent aims this many times below the tolerance.
_ERROR_MARGIN = 10
# Rounding leaves about this much of a gradient.
_LEAST_GOAL = 1e-15
# The deviation of the noise in the first start's logits. Without it, symmetric tables would stay on a saddle.
_PERTURBATION = 1e-3
# The same for a random start. It is wide, so that restarts reach the corners too.
_RESTART_SCALE = 2.0
# Random starts that are tried before saying that no tables meet the certain ones.
_RESCUE_STARTS = 3

# The penalty starts at this multiple of the least β of a mechanism, and ends at this one of the greatest β.
_FIRST_PENALTY, _LAST_PENALTY = 100.0, 1e8
# It grows by this factor after each round that leaves more than this share of the miss.
_PENALTY_GROWTH, _EXPECTED_MISS = 10.0, 0.25
# Before the multipliers move, a round brings the distance from its minimum down to this share.
_ROUND_GOAL = 1e-2
# A descent has stalled if a greater penalty leaves more than this share of the miss.
_STALLED_MISS = 0.99
# That counts from this multiple of the greatest β on, which outweighs any entry of a table.
_DECISIVE_PENALTY = 1e3
# No penalty mends a miss below this, which is rounding.
_LEAST_MISS = 1e-13
# After this many rounds that miss by less than the goal, one that brings no gain ends the descent.
_MOST_NEAR_ROUNDS = 4
# A smaller miss is a lack of accuracy, and no sign that the tables cannot be met.
_LEAST_UNMET_MISS = 1e-4
# An entry that the zeros push this far below its table's, in logarithms, is on its way to 0.
LOG_DEAD = -30.0
# A multiplier is not determined if it keeps this share of a shift, in the measure of its row's mass.
_UNDETERMINED_SHARE = 1e-5


class Run(NamedTuple):
    """The end of one descent."""

    objective: AugmentedLagrangian
    point: NetworkPoint
    error: float
    steps: int
    is_unmet: bool = False

    @property
    def score(self) -> float:
        return self.objective.score(self.point)

    @property
    def gap(self) -> float:
        """How far the score may be from that of the local minimum."""
        descent = (self.objective.tables.stiffness * self.point.masses) @ self.point.gradient**2
        return float(descent) + abs(self.score - self.point.value)

    @property
    def next_tables(self) -> Floats:
        """Log θ after one more move of the multipliers and one more step, not yet normalised."""
        log_tables = self.point.log_tables
        return log_tables - self.objective.updated(self.point, 1.0).at(log_tables).gradient


@dataclass(frozen=True, eq=False)
class Revision(Candidate):
    """An answer, with what a tighter solve needs to go on from it."""

    run: Run = field(kw_only=True)


class RevisionOnTree(Method):
    """Finds a local minimum at γ = ∞, with the marginals from one tree over all the terms."""

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        return gamma.is_infinite

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        problem, settings = task.problem, request.settings
        # A step that is too long can overflow. The line search notices, and takes a shorter one.
        with np.errstate(over="ignore", invalid="ignore"):
            if request.resumed:
                earlier = last_run(request.resumed)
                return _conclude([descend(earlier.objective, earlier.point.log_tables, settings)], settings)
            tables = NetworkTables(problem)
            objective = AugmentedLagrangian(tables, first_penalty(tables), np.zeros(len(problem.cell_rows)))
            runs = search(objective, settings, request.progress, descend, lambda: refute(problem, settings))
            return _conclude(runs, settings)

    def multipliers(self, fit: Fit) -> dict[Term, Floats]:
        return by_term(fit.task.ordered_terms, certain_multipliers(fit))


def last_run(outcome: Outcome) -> Run:
    assert isinstance(outcome.candidate, Revision)
    return outcome.candidate.run


def certain_multipliers(fit: Fit) -> Floats:
    """Per cell of the terms. They are NaN where certain tables overlap, so that none can move alone."""
    run = last_run(fit.outcome)
    objective, problem = run.objective, run.objective.tables.problem
    with np.errstate(over="ignore", invalid="ignore"):
        found = objective.lagrange_multipliers(run.point)
        if (is_held := objective.rows.held & problem.certain[problem.cell_rows]).any():
            # A descent from other multipliers brings back only the part of them that is determined.
            scale = problem.beta_range[0]
            shift = is_held * np.random.default_rng(0).normal(scale=scale, size=len(is_held))
            shifted = objective.multipliers + shift - problem.row_means(shift)
            other = descend(replace(objective, multipliers=shifted), run.point.log_tables, fit.settings)
            moves = np.abs(other.objective.lagrange_multipliers(other.point) - found)
            found[~(moves * run.point.source_masses <= _UNDETERMINED_SHARE * scale)] = np.nan
    return problem.spread_cells(found)


def first_penalty(tables: NetworkTables) -> float:
    return float(_FIRST_PENALTY * tables.stiffness.min())


def search(
    objective: AugmentedLagrangian,
    settings: Settings,
    progress: Progress,
    descent: Callable[[AugmentedLagrangian, Floats, Settings], Run],
    refutation: Callable[[], None],
) -> list[Run]:
    """Descend from each start. If the first misses, the `refutation` may prove that nothing fits."""
    runs = [descent(objective, _first_start(objective, settings), settings)]
    if runs[0].is_unmet:
        refutation()
    generator = np.random.default_rng(settings.seed)
    while len(runs) <= max(settings.restarts, _RESCUE_STARTS * all(run.is_unmet for run in runs)):
        progress(min(len(runs) / (settings.restarts + 1), 1.0))
        runs.append(descent(objective, _noisy(objective.tables, generator, _RESTART_SCALE), settings))
    if all(run.is_unmet for run in runs):
        raise NothingFitsError(is_proved=False)
    return runs


def refute(problem: Problem, settings: Settings) -> None:
    """Raise NothingFitsError if no distribution at all meets the certain tables: a convex question."""
    no_structure = np.zeros(len(problem.alphas))
    numbers_alone = replace(problem, alphas=no_structure, structural_costs=no_structure)
    with contextlib.suppress(TooLargeError):
        solve_by_newton(numbers_alone, replace(settings, gamma=ZERO, max_iterations=None))


def _first_start(objective: AugmentedLagrangian, settings: Settings) -> Floats:
    """The tables as they are if they meet all the others, and otherwise nearly so."""
    given = objective.at(objective.tables.network.log_tables)
    if given.value <= given.noise and given.size(given.gradient) <= settings.tolerance:
        return given.log_tables
    return _noisy(objective.tables, np.random.default_rng(0), _PERTURBATION)


def _noisy(tables: NetworkTables, generator: np.random.Generator, scale: float) -> Floats:
    return tables.moved(tables.network.log_tables, generator.normal(scale=scale, size=len(tables.free)))


def descend(objective: AugmentedLagrangian, log_tables: Floats, settings: Settings, spent: int = 0) -> Run:
    """Minimise in rounds, and move the multipliers after each. Count on from the steps `spent`."""
    lbfgs = _optimiser(objective.tables, settings)
    lbfgs.steps = spent
    goal = max(settings.tolerance / _ERROR_MARGIN, _LEAST_GOAL)
    point, last_miss = objective.at(log_tables), math.inf
    near: list[Run] = []  # the rounds that miss by next to nothing
    while not objective.is_exact:
        round_goal = _ROUND_GOAL * max(min(point.size(point.gradient), 1.0), goal)
        point, distance = lbfgs.minimise(objective, point, round_goal)
        miss, successor = objective.miss(point), objective.updated(point, 1.0)
        following = successor.at(point.log_tables)
        run = Run(objective, point, max(miss, distance, point.size(following.gradient)), lbfgs.steps)
        is_near = miss <= _LEAST_MISS or (miss <= goal and run.gap <= allowed_gap(goal, run.score))
        if not is_near and _has_stalled(objective, miss, last_miss):
            return run._replace(is_unmet=miss > _LEAST_UNMET_MISS)
        if lbfgs.is_exhausted or (is_near and run.error <= goal):
            return run
        if is_near:
            near.append(run)
            best = min(near, key=lambda other: other.error)
            if best is not run and len(near) > _MOST_NEAR_ROUNDS:
                return best._replace(steps=lbfgs.steps)
        elif miss > _EXPECTED_MISS * last_miss:
            successor = objective.updated(point, _PENALTY_GROWTH)
            following = successor.at(point.log_tables)
            lbfgs.forget()
        objective, point, last_miss = successor, following, miss
    point, distance = lbfgs.minimise(objective, point, goal)
    return Run(objective, point, distance, lbfgs.steps)


def _optimiser(tables: NetworkTables, settings: Settings) -> Lbfgs:
    added_rows = tables.problem.cell_rows[~tables.cells]
    is_crowded = len(added_rows) - len(np.unique(added_rows)) > _CROWD
    limit = settings.max_iterations or (_MAX_STEPS_IN_A_CROWD if is_crowded else _DEFAULT_MAX_STEPS)
    sizes = limit, len(tables.free), settings.memory_limit
    return Lbfgs(*sizes, most_pairs=_PAIRS_IN_A_CROWD, rescales=True) if is_crowded else Lbfgs(*sizes)


def _has_stalled(objective: AugmentedLagrangian, miss: float, last_miss: float) -> bool:
    """Whether a greater penalty would not help. A finite β is always met, once the penalty passes it."""
    multiple = objective.penalty / objective.tables.problem.beta_range[1]
    return multiple >= _LAST_PENALTY or (multiple >= _DECISIVE_PENALTY and miss > _STALLED_MISS * last_miss)


def lowest(runs: list[Run], settings: Settings) -> Run:
    """The first of the descents' ends, unless a later one is lower beyond doubt."""
    best, *others = _met(runs)
    for run in others:
        is_accurate = run.error <= max(best.error, settings.tolerance)
        if is_accurate and run.score + run.gap + run.point.noise < best.score - best.gap:
            best = run
    return best


def _met(runs: list[Run]) -> list[Run]:
    return [run for run in runs if not run.is_unmet] or runs


def _conclude(runs: list[Run], settings: Settings) -> Outcome:
    best = lowest(runs, settings)
    objective, next_tables = best.objective, best.next_tables
    tables, problem = objective.tables, objective.tables.problem
    is_dead = tables.loses_mass & (next_tables - problem.log_tables < LOG_DEAD)
    answer, comparison = (
        tables.product(np.where(is_dead, -np.inf, log_tables))[0]
        for log_tables in (best.point.log_tables, tables.moved(next_tables, np.zeros(len(next_tables))))
    )
    candidate = Revision(answer, objective.multipliers, sum(run.steps for run in runs), comparison, run=best)
    return judged(candidate, runs, certify(problem, LIMIT, answer, objective.multipliers), settings)


def judged(candidate: Revision, runs: list[Run], bound: Certificate, settings: Settings) -> Outcome:
    """The outcome of a search. By `bound` no distribution has a lower OInc, let alone one on the graph."""
    best, score, problem = candidate.run, candidate.run.score, candidate.run.objective.tables.problem
    is_global = (
        bound.gap <= allowed_gap(settings.tolerance, score) and problem.betas[problem.alphas > 0].all()
    )
    scores = tuple(itertools.accumulate((max(run.score, score) for run in _met(runs)), min))
    return Outcome(
        NAME,
        candidate,
        Certificate(score, bound.gap if is_global else best.gap, bound.violation, math.inf),
        max(best.error, bound.violation) if best.error < 1 else 1.0,
        None if is_global else Descent(scores, score - bound.gap),
    )
