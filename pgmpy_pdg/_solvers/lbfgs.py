"""L-BFGS on the logits of tables, in a metric that follows the current distribution.

It revises a network's tables at γ = ∞, and fits a mixture, which is a network with one hidden parent.

SciPy's needs one fixed scaling, and stops where the value's rounding hides its fall, at about eight digits.
Here the line search then goes by slopes: the approximate Wolfe conditions of W. W. Hager and H. Zhang, "A New
Conjugate Gradient Method with Guaranteed Descent and an Efficient Line Search", SIAM Journal on
Optimization 16 (2005), 170-192.
"""

from collections import deque
from typing import Protocol, TypeVar

import numpy as np

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats

# Each added table makes a few directions stiff, and the memory should hold them all.
_MOST_PAIRS = 100
# A pair is two floats a cell. On a large model they get this share of the memory limit, or else a few remain.
_BYTES_PER_CELL, _MEMORY_SHARE, _FEWEST_PAIRS = 16, 0.25, 5
# No logit moves further in one step. The line search cannot see a rare row overshoot.
_LONGEST_MOVE = 4.0
# A step must gain this share of what its slope promises, and leave less than this share of that slope.
_SUFFICIENT_DECREASE, _REMAINING_SLOPE = 1e-4, 0.9
# A step that is too short grows by this factor. One that is too long shrinks by a factor between these.
_EXTENSION, _BACKTRACKING = 4.0, (0.01, 0.5)
_MOST_TRIALS = 20
# An entry that is rising past this log probability is lifted to it, at most so many times in one descent.
_LOG_VISIBLE, _MOST_LIFTS = -18.0, 5
# After this many steps that lower neither the value nor the gradient, only rounding is left. A descent that
# has been slow all along gets longer.
_MOST_IDLE_STEPS = 30


class Evaluation(Protocol):
    """An objective at one choice of tables. The arrays are per cell of those tables."""

    @property
    def log_tables(self) -> Floats: ...

    @property
    def masses(self) -> Floats:
        """Fisher's metric. The descent's metric is this times the stiffness."""

    @property
    def shares(self) -> Floats:
        """Each cell's share of its row in the metric, under which the natural gradient has mean 0."""

    @property
    def gradient(self) -> Floats:
        """The natural one, in the descent's metric."""

    @property
    def value(self) -> float: ...

    @property
    def noise(self) -> float:
        """How far rounding may have moved the value."""

    def size(self, step: Floats) -> float:
        """The length of a change of the logits, on the scale of a probability."""


Point = TypeVar("Point", bound=Evaluation)
Point_co = TypeVar("Point_co", bound=Evaluation, covariant=True)


class Parametrisation(Protocol):
    """How the tables can move."""

    @property
    def stiffness(self) -> Floats:
        """Per cell, about how much curvature the objective has for each unit of mass."""

    def moved(self, log_tables: Floats, step: Floats) -> Floats:
        """The tables after a step, normalised."""

    def centred(self, values: Floats, tables: Floats) -> Floats:
        """Take each row's mean under the tables away."""


class SmoothFunction(Protocol[Point_co]):
    """A smooth function of tables."""

    @property
    def tables(self) -> Parametrisation: ...

    def at(self, log_tables: Floats) -> Point_co: ...


class Lbfgs:
    """A descent of at most `limit` steps in all. Its memory outlasts a change of the multipliers.

    It `rescales` the metric by the last step's curvature, for an objective whose stiffness is only a guess.
    """

    def __init__(
        self,
        limit: int,
        cell_count: int,
        memory_limit: float,
        most_pairs: int = _MOST_PAIRS,
        rescales: bool = False,
    ) -> None:
        self.steps = 0
        self._limit, self._rescales = limit, rescales
        room = _MEMORY_SHARE * memory_limit / (_BYTES_PER_CELL * cell_count)
        self._pairs: deque[tuple[Floats, Floats]] = deque(
            maxlen=int(np.clip(room, _FEWEST_PAIRS, most_pairs))
        )

    @property
    def is_exhausted(self) -> bool:
        return self.steps >= self._limit

    def forget(self) -> None:
        self._pairs.clear()

    def minimise(self, objective: SmoothFunction[Point], point: Point, goal: float) -> tuple[Point, float]:
        """Descend until the minimum seems nearer than `goal`. Return the point, and that distance."""
        point, distance = self._descend(objective, point, goal)
        for _ in range(_MOST_LIFTS):
            # An entry can be too small to show in the distance, and yet be on its way to matter.
            is_hidden = point.log_tables < _LOG_VISIBLE - 1
            is_rising = is_hidden & (point.log_tables - point.gradient > _LOG_VISIBLE)
            if not is_rising.any():
                break
            lifted = objective.tables.moved(point.log_tables, is_rising * (_LOG_VISIBLE - point.log_tables))
            point, distance = self._descend(objective, objective.at(lifted), goal)
        return point, distance

    def _descend(self, objective: SmoothFunction[Point], point: Point, goal: float) -> tuple[Point, float]:
        least_distance, idle_steps = np.inf, 0
        while True:
            cancellation.check()
            direction = self._direction(objective, point)
            distance = max(point.size(point.gradient), point.size(direction))
            is_idle = idle_steps > max(_MOST_IDLE_STEPS, self.steps / 2)
            if distance <= goal or self.is_exhausted or is_idle:
                return point, distance
            self.steps += 1
            successor = _line_search(objective, point, direction)
            if successor is None:
                if not self._pairs:
                    return point, distance
                self.forget()
                continue
            gained = distance < least_distance or successor.value < point.value - point.noise
            least_distance, idle_steps = min(least_distance, distance), 0 if gained else idle_steps + 1
            centred, shares = objective.tables.centred, successor.shares
            step, change = successor.log_tables - point.log_tables, successor.gradient - point.gradient
            self._pairs.append((centred(step, shares), centred(change, shares)))
            point = successor

    def _direction(self, objective: SmoothFunction[Point], point: Point) -> Floats:
        """The two-loop recursion, over the pairs that have a positive curvature in the point's metric."""
        metric = objective.tables.stiffness * point.masses
        direction, used = -point.gradient, []
        for step, change in reversed(self._pairs):
            weighted_change = metric * change
            if (curvature := step @ weighted_change) > 0:
                share = (metric * step) @ direction / curvature
                direction -= share * change
                used.append((step, change, weighted_change, curvature, share))
        if self._rescales and used:
            _, change, weighted_change, curvature, _ = used[0]
            direction *= curvature / (change @ weighted_change)
        for step, _, weighted_change, curvature, share in reversed(used):
            direction += (share - weighted_change @ direction / curvature) * step
        return objective.tables.centred(direction, point.shares)


def _line_search(objective: SmoothFunction[Point], start: Point, direction: Floats) -> Point | None:
    """A lower point along the direction, or None if there is none."""
    tables = objective.tables
    # Shortening the whole step comes first, since cutting single logits turns it.
    direction = direction / max(start.size(direction), 1.0)
    direction = np.clip(direction, -_LONGEST_MOVE, _LONGEST_MOVE)

    def slope_at(point: Point) -> float:
        return float((tables.stiffness * point.masses * point.gradient) @ direction)

    first_slope = slope_at(start)
    if not first_slope < 0:
        return None
    best, length, may_extend = None, 1.0, True
    for _ in range(_MOST_TRIALS):
        step = np.clip(length * direction, -_LONGEST_MOVE, _LONGEST_MOVE)
        point = objective.at(tables.moved(start.log_tables, step))
        slope, rise = slope_at(point), point.value - start.value
        if abs(rise) <= start.noise:
            rise = length * (first_slope + slope) / 2
        if rise <= _SUFFICIENT_DECREASE * length * first_slope:
            best = point
            if not (may_extend and slope < _REMAINING_SLOPE * first_slope and start.size(step) < 1):
                break
            length *= _EXTENSION
        elif best is not None:
            break
        else:
            # The minimum of the parabola with this rise and the first slope.
            share = length * first_slope / (2 * (length * first_slope - rise)) if np.isfinite(rise) else 0.0
            length, may_extend = length * float(np.clip(share, *_BACKTRACKING)), False
    return best
