"""Restate terms over the rows of records, so that no table has an axis for each of their columns.

A joint table of records forbids every state but its rows. So one hidden *row variable*, whose states are
those rows, can stand for all its columns, each of which is then a function of it. `_distribution/records.py`
answers queries on the columns again.
"""

import copy
import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._models.observed_rows import MISSING, distinct_rows
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._support.types import Floats, Indices, Scope


class Column(NamedTuple):
    """A variable as a function of a row variable."""

    row_variable: int
    states: Indices  # per row, or MISSING
    has_gaps: bool


class Lifting:
    """The row variables of a model's records, which are numbered after the model's variables."""

    def __init__(self, records: Iterable[RecordsTerm], cardinalities: Sequence[int]) -> None:
        self.cardinalities = list(cardinalities)
        self.columns: dict[int, Column] = {}
        self.hidden: dict[int, RecordsTerm] = {}  # each new variable, and the records that it serves
        self._lifted: dict[tuple[int, ...], list[Term]] = {}
        # The widest come first, since records within the columns of others need no row variable.
        for term in sorted(records, key=lambda term: -len(term.targets)):
            self._lifted[term.arcs] = self._add(term)

    def over(self, cardinalities: Sequence[int], kept: Container[int] = ()) -> "Lifting":
        """The lifting for a domain with further variables. The `kept` columns stay variables."""
        part = copy.copy(self)
        part.cardinalities = list(cardinalities)
        part.columns = {variable: column for variable, column in self.columns.items() if variable not in kept}
        return part

    def scope(self, scope: Iterable[int]) -> Scope:
        """The scope with each column replaced by its row variable, sorted."""
        return tuple(sorted({self.columns[v].row_variable if v in self.columns else v for v in scope}))

    def masses(self, row_variable: int) -> Floats:
        """The share that the records give each row."""
        return np.exp(self.hidden[row_variable].log_table[0])

    def gapped(self, scope: Iterable[int]) -> list[int]:
        return [
            variable for variable in scope if variable in self.columns and self.columns[variable].has_gaps
        ]

    def states(self, scope: Scope) -> Indices:
        """The flat joint state of the scope, or MISSING, with an axis per variable of the lifted scope."""
        lifted, cardinalities = self.scope(scope), self.cardinalities
        flat: Indices = np.zeros([1] * len(lifted), np.int64)
        is_gap = np.zeros(flat.shape, bool)
        for variable in scope:
            column = self.columns.get(variable)
            axis, states, has_gaps = column or (variable, np.arange(cardinalities[variable]), False)
            states = states.reshape([-1 if other == axis else 1 for other in lifted])
            flat = flat * cardinalities[variable] + states
            if has_gaps:
                is_gap = is_gap | (states == MISSING)
        return np.where(is_gap, MISSING, flat) if is_gap.any() else flat

    def terms(self, term: Term, row_masses: Floats | None = None) -> list[Term]:
        """A term over the lifted scope, and any that go with it.

        A table judges only the rows that have all its variables. It also holds the others to the share that
        they have in `row_masses`, or else in the records: if not, any conflict would drive the mass to them.
        """
        if isinstance(term, RecordsTerm):
            return self._lifted[term.arcs]
        if not (self.columns.keys() & term.scope):
            return [term]
        states, scope = self.states(term.scope).ravel(), self.scope(term.scope)
        lifted = replace(
            term, sources=(), targets=scope, cells=states if term.cells is None else term.cells[states]
        )
        if not (self.gapped(term.scope) and (is_gap := states == MISSING).any()):
            return [lifted]
        shares = np.bincount(is_gap, self.masses(scope[0]) if row_masses is None else row_masses, 2)
        with np.errstate(divide="ignore"):
            return _with_gaps(lifted, is_gap, np.log(shares / shares.sum()))

    def _add(self, term: RecordsTerm) -> list[Term]:
        """Give records a row variable, and tie it to those of earlier records that have the same columns."""
        shared: dict[int, list[int]] = {}
        for place, variable in enumerate(term.targets):
            if variable in self.columns:
                shared.setdefault(self.columns[variable].row_variable, []).append(place)
        plain = Term(
            (), (), term.log_table, term.row_costs, term.alpha, term.beta, term.finite_beta, term.arcs
        )
        if [len(places) for places in shared.values()] == [len(term.targets)]:
            _, theirs, count = self._keys(term, list(range(len(term.targets))))
            log_table = np.append(term.log_table, [[-np.inf]], axis=1)
            return [
                replace(plain, targets=tuple(shared), log_table=log_table, cells=np.minimum(theirs, count))
            ]
        row_variable = self._new_variable(term, term.log_table.size)
        terms = [replace(plain, targets=(row_variable,))]
        for other, places in shared.items():
            # Through a key, the tables grow with the sum of the two numbers of rows, and not their product.
            ours, theirs, count = self._keys(term, places)
            key = self._new_variable(term, count)
            terms += [_tie(row_variable, key, ours, count), _tie(other, key, theirs, count)]
        for variable, states in zip(term.targets, term.states, strict=True):
            self.columns.setdefault(variable, Column(row_variable, states, bool(states.min() == MISSING)))
        return terms

    def _keys(self, term: RecordsTerm, places: list[int]) -> tuple[Indices, Indices, int]:
        """Number the states of shared columns, first in these records and then in the earlier ones."""
        columns = (np.append(term.states[p], self.columns[term.targets[p]].states) for p in places)
        ours, theirs = np.split(distinct_rows(columns)[0], [term.log_table.size])
        return ours, theirs, int(ours.max()) + 1

    def _new_variable(self, term: RecordsTerm, cardinality: int) -> int:
        self.hidden[len(self.cardinalities)] = term
        self.cardinalities.append(cardinality)
        return len(self.cardinalities) - 1


def _tie(row_variable: int, key: int, keys: Indices, count: int) -> Term:
    """A term that forbids all but each row's own key, and says nothing else."""
    cells = (keys[:, None] != np.arange(count)).astype(np.int8).ravel()
    log_table, silent = np.array([[0, -np.inf]]), np.ones(1, bool)
    return Term((), (row_variable, key), log_table, np.zeros(1), 0.0, 1.0, 0.0, (), silent, cells=cells)


def _with_gaps(term: Term, is_gap: Indices, log_shares: Floats) -> list[Term]:
    """Give the rows with gaps a cell of their own. `log_shares` are those of the other rows, and of these."""
    assert term.cells is not None
    (row_count, width), (log_known, log_gap) = term.log_table.shape, log_shares
    cells = np.where(is_gap, term.log_table.size, term.cells)
    if row_count == 1:
        return [
            replace(term, log_table=np.append(term.log_table + log_known, [[log_gap]], axis=1), cells=cells)
        ]
    silent = np.zeros(row_count, bool) if term.silent is None else term.silent
    table = replace(
        term,
        log_table=np.vstack([term.log_table, np.where(np.arange(width), -np.inf, 0)]),
        row_costs=np.append(term.row_costs, 0),
        silent=np.append(silent, True),
        silent_entropies=np.append(term.entropies, math.log(width)),
        cells=cells,
    )
    if not (term.beta and term.arcs):
        return [table]
    share = Term((), term.scope, log_shares[None], np.zeros(1), 0.0, term.beta, term.finite_beta, term.arcs)
    return [table, replace(share, cells=is_gap.astype(np.int8))]
