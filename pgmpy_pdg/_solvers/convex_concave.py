"""The convex-concave procedure, for rows with β < γα, and at 0⁺ for rows with α > 0 and β = 0.

Such a row has the concave part `(γα − β) H(T|s)`. The cross-entropy with any table, the *tangent*, lies above
that entropy and touches it where the tangent is μ(T|s). So a round that minimises the convex bound at the
current μ cannot raise the score.

The procedure is that of A. L. Yuille and A. Rangarajan, "The Concave-Convex Procedure", Neural Computation 15
(2003), 915-936. It is sped up by SQUAREM.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from pgmpy_pdg._models.weights import is_concave
from pgmpy_pdg._program.certificate import incompatibilities
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.acceleration import Squarem
from pgmpy_pdg._solvers.outcome import Descent, Outcome, Settings
from pgmpy_pdg._solvers.protocol import GaveUp, Method, Request, first_answer
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats

# This ends a descent that crawls towards a flat minimum, which the user then hears of.
_DEFAULT_MAX_ROUNDS = 1000
# A minimum often lies on the boundary, where the logarithms would run off to −∞.
_LOG_FLOOR = -1000.0
# The share of a random table that is mixed into the tangent: enough to leave a saddle, but not a basin.
_PERTURBATION = 0.01
# Each perturbation costs a whole descent, and is repeated only while it leads lower.
_MOST_PERTURBATIONS = 10
# The deviation of a random table's logarithms. It is wide, so that restarts reach the corners too.
_RANDOM_TABLE_SCALE = 2.0

# A *horizon* is how many more rounds' worth of movement is left: 1 / (1 − rate) at a linear rate. The cap
# keeps it finite where two moves are equal.
_LONGEST_HORIZON = 1e7
# A SQUAREM step hides the slow part of the movement for a while, so the greatest of the last few counts.
_REMEMBERED_HORIZONS = 10
# A descent of more rounds than this may be closing in like 1/rounds, which its last moves do not show.
_SLOW_ROUNDS = 40
# Points are kept at rounds in this ratio, so that the older of two lies about a third of the way back.
_KEPT_ROUND_RATIO = 1.2
# The distance that is left is only an estimate, so a descent aims this many times below the tolerance.
_ERROR_MARGIN = 10

# SQUAREM's bound on the length of a step starts at this factor, and grows or shrinks by it.
_SQUAREM_FACTOR = 4.0
# The bound stays above the length of a useful step, or a failure would end all extrapolation.
_LEAST_SQUAREM_BOUND = 2.0
# A step of length 1 is the pair of rounds itself, so one much like that is not worth a solve.
_LEAST_SQUAREM_STEP = 1.5

# Rounding moves μ by about this much for ever.
_RESTING_MOVE = 1e-15
# Values that differ by less than this share are a tie. It is above rounding, which must not end a descent.
_VALUE_ROUNDING = 1e-13
# At 0⁺ SInc is not stationary across the edge of the best fits, so it has a multiple of μ's own error.
_NOISE_PER_ERROR = 10
# A greater rise of SInc is never put down to that noise.
_GREATEST_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class _Round:
    """The result of one round: the minimum of one convex bound."""

    outcome: Outcome  # of the round's convex problem
    tangent: Floats  # at the round's answer, per cell
    score: float
    value: float  # what descends: the score, or SInc at 0⁺
    noise: float  # how far `value` may be off

    @property
    def distribution(self) -> Floats:
        return self.outcome.candidate.log_conditionals


@dataclass(frozen=True, eq=False)
class _Run:
    """The result of one descent: its last round, the value after each, and its distance from the minimum."""

    end: _Round
    values: list[float]
    error: float
    drift: Floats  # the change in the log conditionals that may be still to come


class _SublinearTail:
    """Estimates how far a slow descent has to go, from where it stood after two thirds of its rounds."""

    def __init__(self, problem: Problem, start: _Round) -> None:
        self._problem = problem
        self._older = self._newer = (1, start.distribution)

    def distance_left(self, rounds: int, point: _Round) -> float:
        """How far the minimum is, if that distance is inversely proportional to the rounds."""
        if rounds >= _KEPT_ROUND_RATIO * self._newer[0]:
            self._older, self._newer = self._newer, (rounds, point.distribution)
        if rounds <= _SLOW_ROUNDS:
            return 0.0
        then, distribution = self._older
        return self._problem.distance(distribution, point.distribution) * then / (rounds - then)


@dataclass(frozen=True)
class ConvexConcave(Method):
    """Finds a local minimum, in rounds of the methods for `convex` problems."""

    convex: tuple[Method, ...]

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        weight = gamma.weight
        return not gamma.is_infinite and any(is_concave(weight, t.alpha, t.beta) for t in task.terms)

    def working_bytes(self, task: Task, settings: Settings) -> int | None:
        return self.convex[0].working_bytes(task, settings)

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        # A hint could lead to another local minimum, and so change the answer.
        problem, settings, start = task.problem, request.settings, request.resumed
        if not is_concave(settings.gamma.weight, problem.alphas, problem.betas).any():
            return GaveUp()  # Zeros have closed the concave rows, or they are silent.
        procedure = _Procedure(task, self.convex, settings)
        if start is not None and start.descent is not None:
            first = procedure.round(procedure.tangent_at(start, problem.log_tables), start)
            return procedure.conclude(procedure.descend(first), start.descent.lower_bound)
        first = relaxed = procedure.round(problem.log_tables, None)
        if settings.gamma.is_positive:
            # Entropies are not negative, so leaving the concave ones out gives a lower bound, and a start.
            relaxed = procedure.round(np.zeros(len(first.tangent)), first.outcome)
        best = procedure.descend_past_saddles(min(first, relaxed, key=lambda point: point.value))
        generator = np.random.default_rng(settings.seed)
        for restart in range(settings.restarts):
            request.progress((restart + 1) / (settings.restarts + 1))
            other = procedure.descend_past_saddles(procedure.round(_random_tables(problem, generator), None))
            if _is_lower(other.end, best.end):
                best = other
        return procedure.conclude(best, relaxed.outcome.certificate.score - relaxed.outcome.certificate.gap)


class _Procedure:
    """The rounds of the convex-concave procedure on one task."""

    def __init__(self, task: Task, convex: tuple[Method, ...], settings: Settings) -> None:
        self._task, self._convex, self._settings = task, convex, settings
        self._problem = problem = task.problem
        self._rows = is_concave(settings.gamma.weight, problem.alphas, problem.betas)
        self._cells = self._rows[problem.cell_rows]
        self._iterations = 0

    def round(self, tangent: Floats, start: Outcome | None) -> _Round:
        """Minimise the convex bound that the tangent gives."""
        gamma, bound = self._settings.gamma, self._task.restated(self._bound(tangent))
        answer = first_answer(self._convex, bound, Request(self._settings, resumed=start))
        assert answer  # Only a shortcut gives up with nothing.
        outcome = answer[1]
        self._iterations += max(outcome.candidate.iterations, 1)
        observational, structural = incompatibilities(self._problem, outcome.candidate.log_conditionals)
        score = observational + gamma.weight * structural
        if gamma.is_positive:
            value, noise = score, outcome.certificate.gap
        else:
            value, noise = structural, _NOISE_PER_ERROR * outcome.error
        return _Round(outcome, self.tangent_at(outcome, tangent), score, value, noise)

    def tangent_at(self, outcome: Outcome, fallback: Floats) -> Floats:
        """An answer's conditionals as a tangent. A row that it never enters keeps the fallback's."""
        log_cells, log_rows = self._problem.arc_conditionals(outcome.candidate.log_conditionals)
        return self._as_tangent(np.where(log_rows[self._problem.cell_rows] > -np.inf, log_cells, fallback))

    def descend_past_saddles(self, first: _Round) -> _Run:
        """Descend, and go on from wherever a perturbation leads lower. Rounds alone never leave a saddle."""
        run = self.descend(first)
        generator = np.random.default_rng(0)
        for _ in range(_MOST_PERTURBATIONS):
            perturbation = _random_tables(self._problem, generator) + math.log(_PERTURBATION)
            tangent = self._as_tangent(np.logaddexp(run.end.tangent, perturbation))
            other = self.descend(self.round(tangent, run.end.outcome))
            if not _is_lower(other.end, run.end):
                break
            run = replace(other, values=run.values + [v for v in other.values if v < run.end.value])
        return run

    def descend(self, point: _Round) -> _Run:
        """Take rounds in pairs until they converge, with a SQUAREM step after each pair if it leads lower."""
        problem, values, longest_step = self._problem, [point.value], _SQUAREM_FACTOR
        horizons: deque[float] = deque(maxlen=_REMEMBERED_HORIZONS)
        tail = _SublinearTail(problem, point)
        rounds, limit = 1, self._settings.max_iterations or _DEFAULT_MAX_ROUNDS
        while True:
            origin = point
            first = self.round(origin.tangent, origin.outcome)
            second = self.round(first.tangent, first.outcome)
            rounds += 2
            first_move = problem.distance(origin.distribution, first.distribution)
            second_move = problem.distance(first.distribution, second.distribution)
            rate = second_move / first_move if first_move else 0.0
            horizons.append(1 / min(max(abs(1 - rate), 1 / _LONGEST_HORIZON), 1))
            for successor in (first, second):
                if self._rises(point, successor):
                    break  # Only the solver's own error is left.
                point = successor
                values.append(point.value)
            error = max(horizons) * (second_move if point is second else max(first_move, second_move))
            at_rest = second_move < _RESTING_MOVE
            if not at_rest:
                error = max(error, tail.distance_left(rounds, point))
            converged = at_rest or error <= self._settings.tolerance / _ERROR_MARGIN
            if converged or point is not second or rounds >= limit:
                drift = _change(first.distribution, second.distribution)
                return _Run(point, values, error, max(horizons) * drift)

            log_cells, log_rows = problem.arc_conditionals(second.distribution)
            masses = np.exp(log_cells + log_rows[problem.cell_rows]) * self._cells
            squarem = Squarem(origin.tangent, first.tangent, second.tangent, masses)
            if (length := min(squarem.length, longest_step)) > _LEAST_SQUAREM_STEP:
                extrapolated = self.round(self._as_tangent(squarem.at(length)), second.outcome)
                rounds += 1
                if extrapolated.value <= second.value and extrapolated.outcome.error <= max(
                    second.outcome.error, error
                ):
                    point = extrapolated
                    values.append(point.value)
                    horizons.append(length)
                    longest_step = max(longest_step, _SQUAREM_FACTOR * length)
                else:
                    longest_step = max(length / _SQUAREM_FACTOR, _LEAST_SQUAREM_BOUND)

    def conclude(self, run: _Run, lower_bound: float) -> Outcome:
        """A descent's end as the outcome of the whole non-convex problem."""
        outcome, problem = run.end.outcome, self._problem
        comparison = outcome.candidate.comparison
        if comparison is not None:
            floored = problem.log_marginals(run.end.distribution) < _LOG_FLOOR
            comparison = problem.normalise_entries(np.where(floored, -np.inf, comparison + run.drift))
        return Outcome(
            outcome.solver,
            replace(outcome.candidate, iterations=self._iterations, comparison=comparison),
            replace(outcome.certificate, score=run.end.score, error_bound=math.inf),
            min(outcome.error + run.error, 1.0),
            Descent(tuple(run.values), lower_bound),
        )

    def _bound(self, tangent: Floats) -> Problem:
        """The convex problem in which each concave row has β = γα, and blends its table with the tangent."""
        problem, gamma = self._problem, self._settings.gamma.weight
        betas = np.where(self._rows, gamma * problem.alphas, problem.betas)
        shares = np.divide(problem.betas, betas, out=np.zeros(len(betas)), where=self._rows & (betas > 0))
        blend = tangent + shares[problem.cell_rows] * (problem.log_tables - tangent)
        log_tables, log_totals = problem.normalise_rows(blend)
        return replace(
            problem,
            log_tables=np.where(self._cells, log_tables, problem.log_tables),
            betas=betas,
            row_costs=problem.row_costs - np.where(self._rows, betas, 0) * log_totals,
        )

    def _as_tangent(self, log_cells: Floats) -> Floats:
        return np.maximum(self._problem.normalise_rows(log_cells)[0], _LOG_FLOOR)

    def _rises(self, point: _Round, successor: _Round) -> bool:
        allowance = (
            0.0 if self._settings.gamma.is_positive else min(point.noise + successor.noise, _GREATEST_NOISE)
        )
        return not successor.value <= point.value + allowance + _rounding(point)


def _is_lower(other: _Round, point: _Round) -> bool:
    return other.value + other.noise + _rounding(point) < point.value - min(point.noise, other.noise)


def _rounding(point: _Round) -> float:
    return _VALUE_ROUNDING * max(abs(point.value), 1.0)


def _change(before: Floats, after: Floats) -> Floats:
    both = (before > -np.inf) & (after > -np.inf)
    return np.subtract(after, before, out=np.zeros(len(before)), where=both)


def _random_tables(problem: Problem, generator: np.random.Generator) -> Floats:
    return problem.normalise_rows(generator.normal(scale=_RANDOM_TABLE_SCALE, size=len(problem.cell_rows)))[0]
