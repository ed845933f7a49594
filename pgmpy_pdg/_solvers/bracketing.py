"""Bracket the minimum of a convex function of one probability, from values that have errors."""

import math
from collections.abc import Callable
from typing import NamedTuple

# Once the outer stretches are below this share of the tied one between them, halving them gains little.
_LEAST_OUTER_SHARE = 1 / 4
# Points that are closer than this differ in little but rounding.
_LEAST_STRETCH = 1e-14


class Measurement(NamedTuple):
    """A value, and the most by which it is off."""

    value: float
    error: float


class Bracket:
    """An interval that holds the minimum of a convex function on [0, 1], and shrinks by bisection."""

    def __init__(self, function: Callable[[float], Measurement]) -> None:
        self._function = function
        self._values = {0.5: function(0.5)}
        self.ends = 0.0, 1.0
        self.exhausted = False

    def narrow(self) -> None:
        """Halve the wider of the two outer stretches. Each end moves in only past a surely higher value."""
        low, high = self.ends
        inner = sorted(point for point in self._values if low < point < high)
        stretch = max((low, inner[0]), (inner[-1], high), key=lambda ends: ends[1] - ends[0])
        # Points that are all left inside have tied, so the interval cannot get narrower than they lie.
        if stretch[1] - stretch[0] < max((inner[-1] - inner[0]) * _LEAST_OUTER_SHARE, _LEAST_STRETCH):
            self.exhausted = True
            return
        middle = math.fsum(stretch) / 2
        self._values[middle] = self._function(middle)
        best = min([*inner, middle], key=lambda point: sum(self._values[point]))
        for point in [*inner, middle]:
            if self._values[point].value - self._values[point].error > sum(self._values[best]):
                low, high = (max(low, point), high) if point < best else (low, min(high, point))
        self.ends = low, high
