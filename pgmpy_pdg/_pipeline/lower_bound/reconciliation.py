"""Move into a constant what joint tables lose by disagreeing on their margins. That changes no OInc.

Let tables P have the margins p on some variables, and let m be the normalised geometric mean of those,
weighted by β. With `P' = P m / p`, every distribution has

    Σ β KL(μ ‖ P) = Σ β KL(μ ‖ P') + Σ β KL(m ‖ p)

If a table is certain, its margin is m, and the same holds wherever OInc is finite. Repeating this for one
margin after another is coordinate ascent in a dual. It needs no tree, and is linear in the cells.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.sum_product import normalise_groups
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Indices, Scope, count_entries

# The sweeps end once one adds less than this share of the constant, or this little.
_MOST_SWEEPS, _LEAST_SHARE, _LEAST_GAIN = 20, 1e-4, 1e-12
# A table of more variables has too many pairs of them, and shares only its margins on single ones.
_MOST_VARIABLES_FOR_PAIRS = 4
# Certain margins that differ by more than this do not differ by rounding alone.
_ROUNDING = 1e-9


class Reconciled(NamedTuple):
    """Terms whose OInc, plus `constant`, is that of the given ones. It is infinite if nothing fits those."""

    terms: list[Term]
    constant: float
    culprits: list[Term]  # whose zeros have spread to other tables, or that leave no fit


class _Margin(NamedTuple):
    """A margin that several tables have."""

    tables: list[int]
    cells: Indices  # of all those tables
    states: Indices  # per cell: its state of the margin, numbered on from one table to the next
    state_count: int


def reconcile(terms: Sequence[Term], cardinalities: Sequence[int]) -> Reconciled:
    """Bring the joint tables among the terms to agree on shared variables, and on shared pairs of them."""
    joint = [t for t in terms if not t.sources and t.has_every_state and t.silent is None and t.beta]
    starts = np.cumsum([0, *(term.log_table.size for term in joint)])
    log_cells = np.concatenate([np.empty(0), *(term.log_table.ravel() for term in joint)])
    betas = np.array([term.beta for term in joint], np.float64)
    margins = _shared_margins(joint, starts, cardinalities)
    constant, is_culprit = 0.0, np.zeros(len(joint), bool)
    for _ in range(_MOST_SWEEPS):
        before = constant
        for tables, cells, states, count in margins:
            cancellation.check()
            log_shares, log_totals = normalise_groups(log_cells[cells], states, len(tables) * count)
            log_margins, table_betas = log_totals.reshape(len(tables), count), betas[tables]
            log_mean, cost = _consensus(log_margins, table_betas)
            is_zero = log_margins == -np.inf
            is_culprit[tables] |= (is_zero & ~is_zero.all(axis=0)).any(axis=1)
            if math.isinf(constant := constant + cost):
                is_culprit[tables] |= np.isinf(table_betas)
                return Reconciled(list(terms), constant, list(itertools.compress(joint, is_culprit)))
            log_cells[cells] = log_shares + np.tile(log_mean, len(tables))[states]
        if constant - before <= max(_LEAST_SHARE * constant, _LEAST_GAIN):
            break
    changed = {
        term: replace(term, log_table=log_cells[None, start:end])
        for term, (start, end) in zip(joint, itertools.pairwise(starts), strict=True)
        if term.beta < math.inf  # A certain one has moved by rounding alone.
    }
    return Reconciled(
        [changed.get(t, t) for t in terms], constant, list(itertools.compress(joint, is_culprit))
    )


def _shared_margins(joint: Sequence[Term], starts: Indices, cardinalities: Sequence[int]) -> list[_Margin]:
    holders = defaultdict[Scope, list[int]](list)
    for number, term in enumerate(joint):
        for size in (1, 2) if len(term.targets) <= _MOST_VARIABLES_FOR_PAIRS else (1,):
            for scope in itertools.combinations(sorted(term.targets), size):
                holders[scope].append(number)
    margins = []
    for scope, tables in holders.items():
        if len(tables) > 1:
            cancellation.check()
            count = count_entries(scope, cardinalities)
            cells = [np.arange(starts[table], starts[table + 1]) for table in tables]
            states = [
                place * count + _states(scope, joint[table].targets, cardinalities)
                for place, table in enumerate(tables)
            ]
            margins.append(
                _Margin(tables, np.concatenate(cells), np.concatenate(states, dtype=np.int32), count)
            )
    return margins


def _states(part: Scope, scope: Scope, cardinalities: Sequence[int]) -> Indices:
    """Per joint state of a scope, that of a part of it."""
    cells = np.arange(count_entries(scope, cardinalities))
    states = np.zeros_like(cells)
    for variable in part:
        stride = count_entries(scope[scope.index(variable) + 1 :], cardinalities)
        states = states * cardinalities[variable] + cells // stride % cardinalities[variable]
    return states


def _consensus(log_margins: Floats, betas: Floats) -> tuple[Floats, float]:
    """The margin that fits these best, and its `Σ β KL`."""
    certain = np.isinf(betas)
    if not certain.any():
        log_mean = (betas[:, None] / betas.sum() * log_margins).sum(axis=0)
        log_total = float(np.logaddexp.reduce(log_mean))
        if log_total == -math.inf:
            return log_mean, math.inf
        return log_mean - log_total, -float(betas.sum()) * log_total
    log_mean = log_margins[certain][0]
    used = log_mean > -np.inf
    if np.ptp(np.exp(log_margins[certain]), axis=0).max() > _ROUNDING or np.isinf(log_margins[:, used]).any():
        return log_mean, math.inf
    divergences = (log_mean[used] - log_margins[~certain][:, used]) @ np.exp(log_mean[used])
    return log_mean, float(betas[~certain] @ divergences)
