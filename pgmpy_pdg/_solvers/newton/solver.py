"""The Newton solver: follow the path to the wanted γ, or far enough to extrapolate to 0⁺."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.certificate import certify
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import distribute
from pgmpy_pdg._solvers.newton.continuation import Continuation, PathEndedError
from pgmpy_pdg._solvers.newton.step import product_of_tables
from pgmpy_pdg._solvers.newton.strategies import LOG_FROZEN, STRATEGIES, Strategy
from pgmpy_pdg._solvers.outcome import Candidate, Checkpoint, Settings, allowed_gap
from pgmpy_pdg._support.gamma import LIMIT
from pgmpy_pdg._support.types import Floats, Progress

# The first optimum to extrapolate from lies at this share of the least β, where the path is usually straight.
_USUAL_FIRST_GAMMA = 1e-4
# Rounding adds about 1e-16 β/γ to log μ, so the first γ is raised to this share of the greatest β.
_LEAST_FIRST_GAMMA = 1e-8
# It stays below this share of the least β, or the structure would still compete with the weakest table.
_GREATEST_FIRST_GAMMA = 1e-2
# While μ still moves far, that optimum is put off, down to this share of the least β if rounding allows.
_LATEST_FIRST_GAMMA = 1e-7
# A path that may be cut short starts sooner still, so that whatever it reaches has an estimate of its error.
_EARLY_FIRST_GAMMA = 1e-1
# The relative error of a sum of multipliers. Below this share of the least β, γ leaves μ to rounding alone.
_ROUNDING = 1e-13

# At a positive γ the last step is at most this, whatever the tolerance. One more squares the error cheaply.
_LOOSEST_GOAL = 1e-6
# A step of size s leaves an error of about s². The optima are polished this many times beyond that.
_POLISH_MARGIN = 10
# Smaller moves of a probability, and of a log probability, are rounding whatever the multipliers are.
_LEAST_MOVE, _LEAST_LOG_MOVE = 1e-12, 1e-11
# An entry is still gathering speed if its move has grown this many times. On a straight path moves shrink.
_ACCELERATION = 3
# A likelier entry that still moved would have kept the solve going by itself.
_RARE_MASS = 1e-3
# A certain row is met if its log ratios sum to less. Its multipliers then do not depend on its penalty.
_MET_LOG_RATIO = 1e-4


class _Point(NamedTuple):
    """A point on the path, with the marginals that the checks read."""

    gamma: float
    log_conditionals: Floats
    multipliers: Floats
    log_entries: Floats
    log_cells: Floats


class _Tail(NamedTuple):
    """Three polished optima, by falling γ."""

    oldest: _Point
    older: _Point
    latest: _Point
    depth: int  # 1 for the first three that could be used, and one more for each decade further down
    checkpoints: tuple[Checkpoint, ...]  # at the oldest


class NewtonSolver:
    """Runs Newton's method along a continuation in γ, by one strategy. `start` is only a hint."""

    def __init__(self, strategy: Strategy = STRATEGIES[0]) -> None:
        self._strategy = strategy

    def solve(
        self, problem: Problem, settings: Settings, progress: Progress, start: Sequence[Checkpoint] = ()
    ) -> Candidate:
        gamma = settings.gamma
        if gamma.is_positive and (problem.betas <= gamma.weight * problem.alphas).all():
            optimum = product_of_tables(problem, gamma.weight).log_conditionals
            return Candidate(optimum, np.zeros(len(problem.cell_rows)), 0, optimum)
        continuation = Continuation(problem, settings, progress, self._strategy)
        candidate = None
        # A step that is too long can overflow. The continuation notices, and takes a shorter one.
        with np.errstate(all="ignore"), contextlib.suppress(PathEndedError):
            if gamma.is_positive:
                candidate = _at_gamma(problem, continuation, settings, start)
            else:
                candidate = _at_limit(problem, continuation, settings, start)
        if candidate is None:
            return Candidate(
                continuation.iterate.log_conditionals, continuation.multipliers, continuation.iterations
            )
        return replace(candidate, iterations=continuation.iterations)


def _at_gamma(
    problem: Problem, continuation: Continuation, settings: Settings, start: Sequence[Checkpoint]
) -> Candidate:
    """Solve at a positive γ. One more Newton step gives the comparison."""
    goal = min(_LOOSEST_GOAL, settings.tolerance)
    continuation.warm_start(start, settings.gamma.weight)
    continuation.descend(settings.gamma.weight, goal)
    optimum = continuation.iterate.log_conditionals
    comparison = _without_frozen(problem, _one_more_step(problem, continuation))
    return Candidate(optimum, continuation.multipliers, 0, comparison, checkpoints=continuation.checkpoints())


def _at_limit(
    problem: Problem, continuation: Continuation, settings: Settings, start: Sequence[Checkpoint]
) -> Candidate | None:
    """Extrapolate to γ = 0 from ever smaller γ, until two extrapolations agree and the gap has closed."""
    candidate, error, settling, last = None, np.inf, False, None
    with contextlib.suppress(PathEndedError):
        for tail in _tails(problem, continuation, settings, start):
            oldest, older, latest = tail.oldest, tail.older, tail.latest
            limit, comparison = _extrapolate(problem, older, latest), _extrapolate(problem, oldest, older)
            if problem.certain.any():
                loosening = _one_more_step(problem, continuation) - latest.log_conditionals
                comparison = problem.normalise_entries(comparison + loosening)
            previous_error, error = error, problem.distance(limit, comparison)
            noise = _noise(problem, latest)
            harmful = max(previous_error, settings.tolerance / 2) < error < noise
            if settling and harmful and settings.extrapolations is None:
                break  # Only rounding is left, and it grows as γ falls.
            last = tail
            candidate = Candidate(
                limit, latest.multipliers, 0, comparison, tail.depth, checkpoints=tail.checkpoints
            )
            # Where OInc is almost flat, μ starts to move only at a tiny γ, by moves that keep growing.
            settling = _move(problem, older, latest) <= max(_move(problem, oldest, older), noise, _LEAST_MOVE)
            if settings.extrapolations is None:
                found = settings.gamma.is_zero or (settling and error <= settings.tolerance / 2)
            else:
                found = tail.depth >= settings.extrapolations
            if found:
                multipliers, gap_closed = _limit_multipliers(problem, limit, tail, settings)
                if gap_closed or settings.extrapolations is not None:
                    unsettled_mass = _unsettled_mass(problem, tail)
                    return replace(candidate, multipliers=multipliers, unsettled_mass=unsettled_mass)
    if candidate is None or last is None:
        return None
    multipliers, _ = _limit_multipliers(problem, candidate.log_conditionals, last, settings)
    return replace(candidate, multipliers=multipliers)


def _tails(
    problem: Problem, continuation: Continuation, settings: Settings, start: Sequence[Checkpoint]
) -> Iterator[_Tail]:
    """Go down the end of the path, yielding the last three optima."""
    first, latest_first = _first_gammas(problem, continuation)
    spacing, least_gamma = continuation.strategy.spacing, _ROUNDING * problem.beta_range[0]
    gammas = list(
        itertools.takewhile(lambda g: g > least_gamma, (first * spacing**n for n in itertools.count()))
    )
    if start:
        # The earlier solve has found where the path grows straight.
        earlier = max(start[0].gamma, latest_first)
        continuation.warm_start(start, min(gammas, key=lambda gamma: abs(math.log(gamma / earlier))))
    goal = min(continuation.strategy.polish, settings.tolerance**0.5 / _POLISH_MARGIN)
    points, checkpoints = deque[_Point](maxlen=3), deque[tuple[Checkpoint, ...]](maxlen=3)
    for gamma in [gamma for gamma in gammas if gamma <= continuation.gamma]:
        if not points and settings.extrapolations is None and latest_first < gamma < continuation.gamma:
            continuation.approach(gamma)
            # A line misses by about the square of the move, so this optimum would be polished in vain.
            if continuation.last_move() ** 2 > settings.tolerance:
                continue
        continuation.descend(gamma, goal)
        points.append(_point(problem, continuation))
        checkpoints.append(continuation.checkpoints())
        if len(points) == 3:
            depth = max(round(math.log10(first / gamma)) - 1, 1)
            yield _Tail(points[0], points[1], points[2], depth, checkpoints[0])


def _first_gammas(problem: Problem, continuation: Continuation) -> tuple[float, float]:
    """The greatest γ to extrapolate from, and how far down the first such optimum may be put off."""
    least_beta, greatest_beta = problem.beta_range
    if continuation.may_end_early:
        return _EARLY_FIRST_GAMMA * least_beta, _EARLY_FIRST_GAMMA * least_beta
    first = max(_USUAL_FIRST_GAMMA * least_beta, _LEAST_FIRST_GAMMA * greatest_beta)
    latest = max(_LATEST_FIRST_GAMMA * least_beta, _LEAST_FIRST_GAMMA * greatest_beta)
    return min(first, _GREATEST_FIRST_GAMMA * least_beta), latest


def _point(problem: Problem, continuation: Continuation) -> _Point:
    log_conditionals = continuation.iterate.log_conditionals
    log_entries, log_features = distribute(problem.layout, log_conditionals)
    log_cells = log_features[: len(problem.cell_rows)]
    return _Point(continuation.gamma, log_conditionals, continuation.multipliers, log_entries, log_cells)


def _move(problem: Problem, first: _Point, second: _Point) -> float:
    return problem.marginal_distance(first.log_entries, second.log_entries)


def _limit_multipliers(
    problem: Problem, limit: Floats, tail: _Tail, settings: Settings
) -> tuple[Floats, bool]:
    """A dual point for γ = 0, and whether it closes the gap."""
    gaps, older, latest = [], tail.older.multipliers, tail.latest.multipliers
    # Extrapolating is better by an order of γ, unless the rows that have died out are wandering.
    choices = latest + (latest - older) * _remainder(tail.older, tail.latest), latest
    for multipliers in choices:
        certificate = certify(problem, LIMIT, limit, multipliers)
        if certificate.gap <= allowed_gap(settings.tolerance, certificate.score) / 2:
            return multipliers, True
        gaps.append(certificate.gap)
    return choices[int(np.argmin(gaps))], False


def _noise(problem: Problem, point: _Point) -> float:
    """The most that rounding may move μ, which sums multipliers that nearly cancel and divides them by γ."""
    summands = np.exp(point.log_cells) * (np.abs(point.multipliers) + problem.row_costs[problem.cell_rows])
    return _ROUNDING * float(summands.max()) / point.gamma


def _unsettled_mass(problem: Problem, tail: _Tail) -> float:
    """The mass of the entries too rare to hold up the solve, whose moves are small but growing."""
    oldest, older, latest = tail.oldest.log_entries, tail.older.log_entries, tail.latest.log_entries
    log_rows = problem.normalise_rows(tail.latest.log_cells)[1]
    summands = np.abs(tail.latest.multipliers) + problem.row_costs[problem.cell_rows]
    noise = _ROUNDING * summands[log_rows[problem.cell_rows] > LOG_FROZEN].max() / tail.latest.gamma
    moves = np.abs(latest - older)
    least_move = np.maximum(_ACCELERATION * np.abs(older - oldest), max(noise, _LEAST_LOG_MOVE))
    unsettled = (moves > least_move) & (moves < 1)
    return float(np.exp(latest[unsettled & (latest < np.log(_RARE_MASS))]).sum())


def _one_more_step(problem: Problem, continuation: Continuation) -> Floats:
    """The distribution after a further step, with certain tables' penalties halved to expose their effect."""
    # A frozen row cannot answer to its penalty, and would only come to life.
    log_rows = problem.arc_conditionals(continuation.iterate.log_conditionals)[1]
    loosened = problem.certain & (log_rows > LOG_FROZEN)
    betas = np.where(loosened, continuation.betas / 2, continuation.betas)
    ratios = continuation.iterate.log_ratios
    met = (loosened & (problem.sum_rows(np.abs(ratios)) < _MET_LOG_RATIO))[problem.cell_rows]
    doubled = problem.normalise_ratios(2 * met * ratios)
    start = continuation.iterate._replace(
        log_ratios=np.where(met, doubled, ratios), remainders=~met * continuation.iterate.remainders
    )
    iterate, size = continuation.step(start, betas, continuation.gamma)
    if np.isinf(size):
        raise PathEndedError
    return iterate.log_conditionals


def _extrapolate(problem: Problem, older: _Point, latest: _Point) -> Floats:
    """Extend the conditionals in a straight line to γ = 0. An entry that is dying out reaches zero."""
    growth = -np.expm1(older.log_conditionals - latest.log_conditionals) * _remainder(older, latest)
    limit = latest.log_conditionals + np.log1p(np.maximum(growth, -1))
    return _without_frozen(problem, problem.normalise_entries(limit))


def _remainder(older: _Point, latest: _Point) -> float:
    """The way that is left to γ = 0, in units of the last stretch."""
    return latest.gamma / (older.gamma - latest.gamma)


def _without_frozen(problem: Problem, log_conditionals: Floats) -> Floats:
    """Set to zero the entries that are too improbable for the steps to have solved for them."""
    frozen = problem.log_marginals(log_conditionals) < LOG_FROZEN
    return problem.normalise_entries(np.where(frozen, -np.inf, log_conditionals))
