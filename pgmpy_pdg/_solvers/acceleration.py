"""Two ways to speed up a fixed-point iteration. Each proposes a point, which the caller has to check.

H. F. Walker and P. Ni, "Anderson Acceleration for Fixed-Point Iterations", SIAM Journal on Numerical Analysis
49 (2011), 1715-1735.
R. Varadhan and C. Roland, "Simple and Globally Convergent Methods for Accelerating the Convergence of Any EM
Algorithm", Scandinavian Journal of Statistics 35 (2008), 335-353.
"""

import math
from collections import deque

import numpy as np

from pgmpy_pdg._support.types import Floats

# Margins that share variables take twice the sweeps with half as many, and no fewer with twice as many.
MEMORY = 20
# Directions that are this much weaker than the strongest are rounding.
_LEAST_SINGULAR_VALUE = 1e-10


class Anderson:
    """Remembers the last moves of an iteration, and finds the mixture of their ends that would move least."""

    def __init__(self) -> None:
        self._ends: deque[Floats] = deque(maxlen=MEMORY)
        self._moves: deque[Floats] = deque(maxlen=MEMORY)

    def note(self, start: Floats, end: Floats) -> None:
        self._ends.append(end)
        self._moves.append(end - start)

    def forget(self) -> None:
        """Keep only the last move."""
        while len(self._ends) > 1:
            self._ends.popleft()
            self._moves.popleft()

    def correction(self, weights: Floats) -> Floats | None:
        """What to add to the last end, once two moves are known. `weights` scale the moves' coordinates."""
        if len(self._ends) < 2:
            return None
        moves = np.array(self._moves) * weights
        changes = np.diff(moves, axis=0)
        lengths = np.linalg.norm(changes, axis=1)
        lengths[lengths == 0] = 1
        shares = np.linalg.lstsq(changes.T / lengths, moves[-1], rcond=_LEAST_SINGULAR_VALUE)[0]
        return np.asarray(-(shares / lengths) @ np.diff(np.array(self._ends), axis=0))


class Squarem:
    """The parabola on which SQUAREM extrapolates three iterates. A step of length 1 ends at the third."""

    def __init__(self, origin: Floats, first: Floats, second: Floats, weights: Floats | float = 1.0) -> None:
        self._origin, self._move = origin, first - origin
        self._curvature = second - 2 * first + origin
        squared_move, squared_curvature = (float((weights * v) @ v) for v in (self._move, self._curvature))
        # If the moves shrink by a factor r this is 1 / (1 − r), and a step of that length ends at the limit.
        self.length = math.sqrt(squared_move / (squared_curvature or math.inf))

    def at(self, length: float) -> Floats:
        return self._origin + 2 * length * self._move + length**2 * self._curvature
