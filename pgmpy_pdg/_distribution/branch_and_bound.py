"""The likeliest joint state of many variables that hidden parents tie together.

Summing those parents out would take one table over all the variables. But each of their joint states alone
has a mode that elimination finds, and the sum of those peaks is a bound that steers a search and ends it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor, eliminate_buckets, product
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Scope

# The search keeps this many partial states at first, and then more by this factor until it has a proof.
_FIRST_WIDTH, _WIDENING = 16, 16
# It gives up the proof where one turn would hold more floats than this, or all of them so many times that.
_MOST_FLOATS, _FULL_TURNS = 2**24, 32
# A rival must exceed the best state by more than rounding.
_MARGIN = 1 + 1e-12


class Mode(NamedTuple):
    """A joint state, and the most by which another can be likelier, as a factor. That is 1 for a proof."""

    states: dict[int, int]
    doubt: float = 1.0


class _Turn(NamedTuple):
    """What each state of a variable costs: its best completion, as a share of the best of any state."""

    variable: int
    given: Scope  # variables of earlier turns
    shares: Floats  # with an axis for each of those, one for the variable, and one for the hidden states


def search_mode(
    factors: Sequence[LogFactor],
    order: Sequence[int],
    scope: Scope,
    hidden: Scope,
    cardinalities: Sequence[int],
) -> Mode:
    """The mode of the scope. The `order` has all other variables but the hidden ones first, and then it."""
    peaks, turns = _eliminate(factors, order, set(scope), hidden, cardinalities)
    best, value, rival = dict.fromkeys(scope, 0), 0.0, math.inf
    if not peaks.any():
        return Mode(best)
    per_state = max(len(peaks) * (turn.shares.shape[-2] if turn.given else 1) for turn in turns)
    floats = _MOST_FLOATS * min(_FULL_TURNS / len(turns), 1.0)
    width, widest = _FIRST_WIDTH, max(int(floats / max(per_state, *(cardinalities[v] for v in scope))), 1)
    while True:
        states, found, rival = _beam(peaks, turns, min(width, widest), value * _MARGIN)
        if found > value:
            best, value = states, found
        if rival <= value * _MARGIN:
            return Mode(best)
        if width >= widest:
            return Mode(best, rival / value)
        width *= _WIDENING


def _eliminate(
    factors: Sequence[LogFactor],
    order: Sequence[int],
    scope: set[int],
    hidden: Scope,
    cardinalities: Sequence[int],
) -> tuple[Floats, list[_Turn]]:
    """The peak for each hidden state, scaled to at most 1, and the turns in the order of the search."""
    turns = []

    def messages(variable: int, bucket: list[LogFactor]) -> list[LogFactor]:
        given = tuple(sorted({v for factor in bucket for v in factor.scope}.difference(hidden, [variable])))
        table = product(bucket, tuple(sorted((*given, variable, *hidden))), cardinalities)
        rest = tuple(v for v in table.scope if v != variable)
        if variable not in scope:
            return [table.marginal(rest)]
        message = table.maximum(rest)
        peaks = message.broadcast(table.scope)
        shares = np.exp(table.values - np.where(peaks > -np.inf, peaks, 0.0))
        shares = shares.transpose([table.scope.index(v) for v in (*given, variable, *hidden)])
        turns.append(_Turn(variable, given, shares.reshape(*shares.shape[: len(given) + 1], -1)))
        return [message]

    logs = product(eliminate_buckets(factors, order, messages), hidden, cardinalities).values.ravel()
    return np.exp(logs - (logs.max() if logs.max() > -np.inf else 0.0)), turns[::-1]


def _beam(
    peaks: Floats, turns: Sequence[_Turn], width: int, least: float
) -> tuple[dict[int, int], float, float]:
    """The best state above `least` that this width finds, its value, and the highest bound that it left."""
    columns = {turn.variable: column for column, turn in enumerate(turns)}
    values, states, rival = peaks[None], np.empty((1, 0), np.int32), 0.0
    for _, given, shares in turns:
        cancellation.check()
        options = shares[tuple(states[:, columns[variable]] for variable in given)]
        bounds = (np.einsum("nk,nsk->ns", values, options) if given else values @ options.T).ravel()
        kept = np.flatnonzero(bounds > least)
        if not len(kept):
            return {}, 0.0, rival
        if len(kept) > width:
            kept = kept[np.argpartition(-bounds[kept], width)]
            kept, rival = np.sort(kept[:width]), max(rival, float(bounds[kept[width]]))
        parents, chosen = np.divmod(kept, shares.shape[-2])
        values = values[parents] * (options[parents, chosen] if given else options[chosen])
        states = np.column_stack([states[parents], chosen.astype(np.int32)])
    totals = values.sum(axis=1)
    return dict(zip(columns, states[totals.argmax()].tolist(), strict=True)), float(totals.max()), rival
