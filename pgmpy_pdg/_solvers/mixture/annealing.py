"""One descent from a random mixture, in rounds that cool it and then hold it to zeros and certain tables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._solvers.lbfgs import Lbfgs
from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.free_energy import FreeEnergy, MixturePoint
from pgmpy_pdg._solvers.mixture.logits import Logits
from pgmpy_pdg._solvers.mixture.penalties import Penalties
from pgmpy_pdg._solvers.mixture.support import Zeros
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._support.types import Floats, Progress


class _Stage(NamedTuple):
    """A stage of the annealing."""

    least_gamma: float  # in usual weights
    heat: float  # further weight on the entropy alone, in multiples of γ
    heat_per_table: float  # or in usual weights, for each joint table that pulls on a variable
    depth: float  # how far a forbidden cell lies below its table's least, in logarithms
    share: float  # of the steps


# The first rounds leave the entropy as high as the tables allow. That makes the choice among the best fits.
_WARM_STAGES = _Stage(0.03, 0.5, 0.04, 4.0, 0.35), _Stage(0.003, 0.0, 0.0, 8.0, 0.2)
_COLD_STAGE = _Stage(0.0, 0.0, 0.0, 12.0, 0.45)
# A longer memory costs more time than it saves.
_PAIRS = 3
# The smoothing factors take shorter steps than their curvature allows, which was found to settle sooner.
_SMOOTHING_STIFFNESS = 3.0
# Every state starts with at least this probability.
_LEAST_START = 1e-6
# The zeros are deepened by this factor, so many times at most, while they hold more than this mass.
_DEEPENING, _MOST_DEEPENINGS, _MOST_LEAK = 4.0, 3, 1e-3
# A descent that still gains this many usual weights per table in a round gets up to so many more.
_WORTHWHILE_GAIN, _MOST_EXTRA_ROUNDS = 1e-3, 6
# The multipliers move at most so often in a warm round and in the cold one, each time after these steps.
_MOST_WARM_UPDATES, _MOST_UPDATES, _UPDATE_SHARE = 6, 6, 0.15
# They stay once the held rows are missed by less than this.
_NEAR_MISS = 1e-6
# The penalty grows by this factor after a round that leaves more than this share of the miss.
_PENALTY_GROWTH, _EXPECTED_MISS = 4.0, 0.5
# At the end the certain tables alone count, for so many rounds at most, or to this share of the tolerance.
_MOST_RESTORATIONS, _TOLERANCE_SHARE = 12, 1e-3
# With those rounds, a descent takes about this many times the steps that it was planned for.
_HELD_EFFORT = 5
# A round ends early where the minimum seems this near.
_GOAL = 1e-7


class Mixture(NamedTuple):
    """The end of a descent."""

    weights: Floats
    tables: Floats  # with a row for each state of each variable
    score: float  # or a bound above it, with the certain tables taken as met
    violation: float  # the most by which a certain cell's probability is off
    steps: int


class Annealing:
    """A mixture on its way down. `marginals` are a guess at each state's probability."""

    def __init__(
        self,
        cells: MixtureCells,
        marginals: Floats,
        count: int,
        settings: Settings,
        generator: np.random.Generator,
    ) -> None:
        self._cells, self._settings, self._gamma = cells, settings, settings.gamma.weight
        self._penalties = Penalties(cells, self._gamma)
        self._support = np.ones((len(marginals), count), bool)
        logs = np.log(marginals + _LEAST_START)[:, None]
        # The bound on the entropy is tight for components that lie apart, so they start so where it counts.
        spread = 1 + min(self._gamma / self._penalties.scale, 1.0)
        tables = logs + generator.normal(scale=spread, size=self._support.shape)
        self._matrix = np.vstack([np.zeros(count), tables, -logs.repeat(count, axis=1)])
        self.steps = 0

    def run(self, steps: int, progress: Progress) -> Mixture | None:
        """Descend for about so many steps, or `max_iterations`. None if no component avoids the zeros."""
        penalties, done = self._penalties, 0.0
        if limit := self._settings.max_iterations:
            steps = math.ceil(limit / (_HELD_EFFORT if penalties.is_holding else 1))
        for stage in _WARM_STAGES:
            # The held rows must have their full say before the components settle on their states.
            self._hold(self._descend(stage, steps), stage, steps, _MOST_WARM_UPDATES)
            progress(done := done + stage.share)
        cold = _COLD_STAGE
        if penalties.forbidden.any():
            cold = cold._replace(share=cold.share / 2)
            if not self._avoid_zeros(cold, steps):
                return None
        point = self._hold(self._settle(cold, steps), cold, steps, _MOST_UPDATES)
        if penalties.certain.any():
            self._restore(point, math.ceil(cold.share * steps))
        return self._conclude()

    def _avoid_zeros(self, cold: _Stage, steps: int) -> bool:
        """Drive the mass off the zeros, and then give each component states that avoid them exactly."""
        for _ in range(_MOST_DEEPENINGS + 1):
            if self._descend(cold, steps).cell_masses[self._penalties.forbidden].sum() <= _MOST_LEAK:
                break
            cold = cold._replace(depth=_DEEPENING * cold.depth)
        log_tables = self._matrix[1 : len(self._support) + 1]
        support = Zeros(self._cells, self._penalties.forbidden).supports(log_tables)
        is_whole = np.logical_or.reduceat(support, self._cells.scopes.state_start[:-1]).all(axis=0)
        self._support = np.ascontiguousarray(support[:, is_whole])
        self._matrix = np.ascontiguousarray(self._matrix[:, is_whole])
        return bool(is_whole.any())

    def _settle(self, cold: _Stage, steps: int) -> MixturePoint:
        """Descend at the γ that was asked for, and go on for as long as that gains much."""
        objective, share = self._objective(cold), math.ceil(cold.share * steps / 2)
        worthwhile = _WORTHWHILE_GAIN * self._penalties.scale * (len(self._cells.cell_start) - 1)
        point = self._minimise(objective, share)
        for _ in range(_MOST_EXTRA_ROUNDS + 1):
            last, point = point, self._minimise(objective, share)
            if last.value - point.value < worthwhile:
                break
        return point

    def _hold(self, point: MixturePoint, stage: _Stage, steps: int, most_updates: int) -> MixturePoint:
        """Move the multipliers until the held rows are met."""
        last_miss = math.inf
        for _ in range(most_updates):
            if not self._penalties.is_holding or (miss := self._penalties.miss(point)) < _NEAR_MISS:
                break
            self._penalties.update(point, _PENALTY_GROWTH if miss > _EXPECTED_MISS * last_miss else 1.0)
            point, last_miss = self._descend(stage._replace(share=_UPDATE_SHARE), steps), miss
        return point

    def _restore(self, point: MixturePoint, steps: int) -> None:
        """Descend on the certain tables alone, since only a mixture that meets them has a finite score."""
        penalties, goal = self._penalties, _TOLERANCE_SHARE * self._settings.tolerance
        gains, prices = penalties.certain_alone()
        logits = self._logits(self._cells.term_maxima(gains), 0.0)
        violation = penalties.violation(point)
        for _ in range(_MOST_RESTORATIONS):
            if violation <= goal:
                break
            point = self._minimise(FreeEnergy(self._cells, logits, gains, prices, 0.0), steps, goal / 10)
            last, violation = violation, penalties.violation(point)
            if violation > _EXPECTED_MISS * last:
                break

    def _conclude(self) -> Mixture:
        penalties, gamma = self._penalties, self._gamma
        logits = self._logits(penalties.curvatures(gamma), gamma)
        point = self._start(FreeEnergy(self._cells, logits, *penalties.exact(gamma), gamma))
        weights, tables, _ = logits.parts(point.shares)
        score = point.value + point.noise + penalties.slack(point)
        return Mixture(weights, tables, score, penalties.violation(point), self.steps)

    def _descend(self, stage: _Stage, steps: int) -> MixturePoint:
        return self._minimise(self._objective(stage), math.ceil(stage.share * steps))

    def _objective(self, stage: _Stage) -> FreeEnergy:
        penalties = self._penalties
        gamma = max(self._gamma, stage.least_gamma * penalties.scale)
        pull = penalties.scale * self._cells.joint_degree
        temperature = gamma + max(stage.heat * self._gamma, stage.heat_per_table * pull - gamma, 0.0)
        logits = self._logits(penalties.curvatures(gamma), temperature)
        return FreeEnergy(self._cells, logits, *penalties.softened(gamma, stage.depth), temperature)

    def _logits(self, curvatures: Floats, temperature: float) -> Logits:
        """The unknowns, each as stiff as the terms that it has a part in."""
        state_start, member_start, members, _ = self._cells.scopes
        sums = np.bincount(members, curvatures.repeat(np.diff(member_start)), len(state_start) - 1)
        sums = np.maximum(sums, temperature)
        # A variable that no term pulls on has no gradient, and any stiffness will do.
        rows: Sequence[Floats | list[float]] = [
            [max(curvatures.sum(), temperature) or 1.0],
            np.where(sums > 0, sums, 1.0).repeat(np.diff(state_start)),
            np.full(len(self._support) if temperature else 0, _SMOOTHING_STIFFNESS * temperature),
        ]
        return Logits(state_start, self._support, np.concatenate(rows).repeat(self._support.shape[1]))

    def _start(self, objective: FreeEnergy) -> MixturePoint:
        flat = self._matrix.ravel()[: len(objective.tables.stiffness)]
        return objective.at(objective.tables.moved(flat, np.zeros(len(flat))))

    def _minimise(self, objective: FreeEnergy, steps: int, goal: float = _GOAL) -> MixturePoint:
        settings, point = self._settings, self._start(objective)
        if settings.max_iterations:
            steps = min(steps, settings.max_iterations - self.steps)
        lbfgs = Lbfgs(steps, len(point.log_tables), settings.memory_limit, _PAIRS, rescales=True)
        point, _ = lbfgs.minimise(objective, point, goal)
        self._matrix.ravel()[: len(point.log_tables)] = point.log_tables
        self.steps += lbfgs.steps
        return point
