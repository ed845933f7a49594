"""Find the states of one variable whose numbers are the sums of others', and how easily chance gives that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.types import Floats

# Numbers that were rounded for print miss their total by half a unit each, or by this share of it.
_ROUNDING = 1e-3
# No rounding explains a miss of more than this share.
_WORST_ROUNDING = 0.02
# A subtotal is looked for among this many neighbours, at first in only a few groups.
_LONGEST_RUN, _SAMPLED_GROUPS = 256, 8
_PARTIAL_ODDS = 10


class Sum(NamedTuple):
    """A state that is the sum of some others, in each group of rows that has it."""

    state: int
    parts: NDArray[np.intp]
    is_whole: bool  # whether the parts are all the other states
    chance: float
    group_count: int


class Grid:
    """A table with a row for each state of one variable, and a column for each group of the other states."""

    def __init__(self, values: Floats, present: NDArray[np.bool_], unit: float) -> None:
        self._values, self._present, self._unit = values, present, unit

    def sums(self, named: list[bool], accepts: Callable[[Sum], bool]) -> list[Sum]:
        """Every match, smallest first. One that is accepted is no part of any later one.

        A state that is `named` as a total may miss it by rounding, and may have just one part.
        """
        values, found = self._values, []
        alive, totals = np.ones(len(values), bool), values.sum(axis=0)
        members = self._present.sum(axis=0)
        sizes = values.sum(axis=1) / np.maximum(self._present.sum(axis=1), 1)
        order = np.lexsort((named, sizes)).tolist()
        for state in [s for place, s in enumerate(order) if named[s] or len(order) - place <= _LONGEST_RUN]:
            groups = np.flatnonzero(self._present[state] & (members > 1))
            if not values[state, groups].any():
                continue
            alive[state] = False
            match = self._whole(state, groups, alive, totals, named[state])
            if match := match or self._run(state, groups, alive, named[state]):
                found.append(match)
            if match and accepts(match):
                totals, members = totals - values[state], members - self._present[state]
            else:
                alive[state] = True
        return found

    def has_parts(self, state: int) -> bool:
        return bool((self._present[state] & (self._present.sum(axis=0) > 1)).any())

    def may_hold_all(self, state: int) -> bool:
        """Whether a state is large enough to be the total of a table that leaves some rows out."""
        values = self._values[:, self._present[state]]
        return bool((values[state] >= (1 - 5 * _WORST_ROUNDING) * (values.sum(axis=0) - values[state])).all())

    def _whole(
        self, state: int, groups: NDArray[np.intp], alive: NDArray[np.bool_], totals: Floats, is_named: bool
    ) -> Sum | None:
        suspect = self._values[state, groups]
        if not is_sum(suspect, totals[groups] - suspect, int(alive.sum()), self._unit, is_named).all():
            return None
        return self._match(state, groups, np.flatnonzero(alive), True, is_named)

    def _run(
        self, state: int, groups: NDArray[np.intp], alive: NDArray[np.bool_], is_named: bool
    ) -> Sum | None:
        """A match with the states that come just before this one, or just after."""
        sample = groups[:_SAMPLED_GROUPS]
        for side in np.flatnonzero(alive[:state])[::-1], state + np.flatnonzero(alive[state:]):
            running = self._values[np.ix_(side[:_LONGEST_RUN], sample)].cumsum(axis=0)
            lengths = np.arange(1, len(running) + 1)[:, None]
            fits = is_sum(self._values[state, sample], running, lengths, self._unit, is_named).all(axis=1)
            for length in np.flatnonzero(fits) + 1:
                if match := self._match(state, groups, side[:length], False, is_named):
                    return match
        return None

    def _match(
        self, state: int, groups: NDArray[np.intp], parts: NDArray[np.intp], is_whole: bool, is_named: bool
    ) -> Sum | None:
        suspect, block = self._values[state, groups], self._values[np.ix_(parts, groups)]
        if not is_sum(suspect, block.sum(axis=0), len(parts), self._unit, is_named).all():
            return None
        if not is_named and (block > 0).sum(axis=0).max() < 2:
            return None
        # Groups that repeat each other are one coincidence.
        distinct = np.unique(np.vstack([suspect, block]), axis=1)
        chance = chance_of(distinct[0], distinct[1:].sum(axis=0), self._unit)
        if not is_whole:  # There were many runs to choose from.
            chance = min(chance * len(self._values), 1.0)
        if len(groups) < self._present.any(axis=0).sum():  # A total would be in every group.
            chance = min(chance * _PARTIAL_ODDS, 1.0)
        return Sum(state, parts, is_whole, chance, int((distinct[0] > 0).sum()))


def is_sum(
    total: Floats, added: Floats, count: int | np.ndarray, unit: float, is_named: bool
) -> NDArray[np.bool_]:
    return np.abs(total - added) <= slack_of(total, count, unit, is_named)


def slack_of(total: Floats | float, count: int | np.ndarray, unit: float, is_named: bool = True) -> Floats:
    """By how much rounding can make so many numbers miss their total."""
    slack = np.minimum(np.maximum(count * unit / 2, _ROUNDING * total * is_named), _WORST_ROUNDING * total)
    return np.where(is_named | (_ROUNDING * total >= unit), slack, 0) + 1e-9 * total


def room_in(totals: Floats, parts: Floats) -> NDArray[np.bool_] | None:
    """Which totals leave something for the gaps in their column of parts. None if they are no totals."""
    rests = totals - np.nansum(parts, axis=0)
    slack = slack_of(np.abs(totals), len(parts), common_unit(np.abs(np.append(totals, parts))))
    has_room = rests > slack
    return None if ((rests < -slack) | (has_room & ~np.isnan(parts).any(axis=0))).any() else has_room


def chance_of(total: Floats, added: Floats, unit: float) -> float:
    """Roughly how likely numbers of this size are to come so near to their sums by accident."""
    return float(np.exp(np.log((2 * np.abs(total - added) + unit) / (total + unit)).sum()))


def common_unit(values: Floats) -> float:
    """The greatest number that all the values are multiples of, since round numbers add up more easily."""
    values = np.where(np.isfinite(values), values, 0.0)
    for decimals in range(7):
        scaled = values * 10**decimals
        if scaled.max() < 2**53 and np.allclose(scaled, scaled.round(), rtol=1e-12, atol=1e-9):
            return max(int(np.gcd.reduce(scaled.round().astype(np.int64))), 1) / 10**decimals
    return 1e-9 * float(values.max())
