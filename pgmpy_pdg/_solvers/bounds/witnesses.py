"""Show that a conditional probability can be 0, with no linear program.

Where no independence is assumed, evidence on several variables usually leaves a posterior anywhere from 0 to
1. One distribution, a *witness*, proves such a bound: it follows every certain row, allows the evidence, and
has no mass where both the evidence and the event hold. Iterative proportional fitting looks for one, with
Anderson's acceleration. If that does not converge, nothing has been shown.

I. Csiszár, "I-Divergence Geometry of Probability Distributions and Minimization Problems", Annals of
Probability 3 (1975), 146-158.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.acceleration import Anderson
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Integers

# A smaller linear program is solved sooner than a search fails.
_LEAST_ENTRIES = 1_000
# Searches may waste a sweep per entry of the mean cluster, as that is what makes a linear program slow.
_LEAST_SWEEPS, _MOST_SWEEPS = 30, 1_000
# One is given up once this share of them, or the least number, has not halved its miss.
_PATIENCE = 0.15
# The relative miss of the tables. This is less than the linear programs allow themselves.
_GREATEST_MISS = 1e-10
# The miss is divided by the probability of the evidence. Whatever the tolerance, it must stay below this.
_GREATEST_ERROR = 1e-7
# A log partition function that rises by less has only been rounded differently.
_ROUNDING = 1e-12


class _Table(NamedTuple):
    """The cells of one term, with the cell of each entry of its cluster and the row of each cell."""

    cells: slice
    entry_cells: Integers
    cell_rows: Integers


class _Cluster(NamedTuple):
    """A cluster's entries and tables, and the separator state of each entry here and in its parent."""

    entries: slice
    tables: list[_Table]
    parent: int
    child_states: Integers
    parent_states: Integers


class _Sweep(NamedTuple):
    """One fit of every table in turn, from the distribution with some potentials."""

    log_total: float  # of that distribution; each fit lowers it
    end: Floats  # per cell: the potentials after the fits
    masses: Floats  # per cell
    miss: float  # the sum over the tables of the largest log ratio that had to be corrected
    evidence: float  # its probability


def is_worth_searching(problem: Problem, log_likelihoods: Floats) -> bool:
    """Whether the linear programs would be slow, and a witness is likely, as it is under an observation."""
    home = np.searchsorted(problem.layout.entry_start, log_likelihoods.argmax(), side="right") - 1
    observes = log_likelihoods[slice(*problem.layout.entry_start[home : home + 2])].min() == -np.inf
    return observes and problem.entry_count >= _LEAST_ENTRIES and _affordable_sweeps(problem) >= _LEAST_SWEEPS


def _affordable_sweeps(problem: Problem) -> int:
    return min(problem.entry_count // (len(problem.layout.entry_start) - 1), _MOST_SWEEPS)


class WitnessSearch:
    """Searches among the distributions that meet a problem's certain rows.

    `table_errors` says, per cell, how far the tables may be off. `likelihoods` are per entry, at most 1, and
    0 outside one cluster.
    """

    def __init__(self, problem: Problem, table_errors: Floats, likelihoods: Floats, tolerance: float) -> None:
        self._clusters = _read_clusters(problem)
        self._tour = _tour(problem.layout.child_start.tolist())
        self._tables, self._likelihoods = np.exp(problem.log_tables), likelihoods
        self._certain = problem.certain[problem.cell_rows]
        with np.errstate(all="ignore"):
            self._table_error = float((table_errors / self._tables)[self._certain].max(initial=0))
        self._spare_sweeps = _affordable_sweeps(problem)
        self._patience = max(_PATIENCE * self._spare_sweeps, _LEAST_SWEEPS)
        self._greatest_error = min(tolerance, _GREATEST_ERROR)

    def rule_out(self, event: NDArray[np.bool_]) -> float | None:
        """The error with which some entries can have the posterior 0, or None if no witness was found."""
        if not self._table_error < self._greatest_error:
            return None
        allowed = ~(event & (self._likelihoods > 0))
        potentials, live = np.zeros(len(self._tables)), np.ones(len(self._tables), dtype=bool)
        anderson, origin = Anderson(), None  # `origin` is the sweep that `potentials` are extrapolated from
        record, deadline = math.inf, self._patience
        for number in range(spare := self._spare_sweeps):
            cancellation.check()
            self._spare_sweeps -= 1
            # An extrapolation can overflow. It is then taken back, like any that does not help.
            with np.errstate(all="ignore"):
                survivors = live.copy()
                sweep = self._sweep(allowed, survivors, potentials)
            is_sound = math.isfinite(sweep.log_total + sweep.end.sum())
            if origin and not (is_sound and sweep.log_total <= origin.log_total + _ROUNDING):
                potentials, anderson, origin = origin.end, Anderson(), None
                continue
            # The total is at least the exponential of any witness's entropy, and so at least 1.
            if not (is_sound and sweep.log_total > -_ROUNDING and sweep.evidence > 0):
                return None
            if sweep.miss <= min(_GREATEST_MISS, self._greatest_error * sweep.evidence / 2):
                error = (sweep.miss + self._table_error) / sweep.evidence
                if not error <= self._greatest_error:
                    return None
                self._spare_sweeps = spare
                return error
            if sweep.miss < record / 2:
                record, deadline = sweep.miss, number + self._patience
            if number >= deadline:
                return None
            if math.isinf(sweep.miss):
                live, anderson = survivors, Anderson()
            else:
                anderson.note(potentials, sweep.end)
            correction = anderson.correction(np.sqrt(sweep.masses))
            potentials, origin = (sweep.end, None) if correction is None else (sweep.end + correction, sweep)
        return None

    def _sweep(self, allowed: NDArray[np.bool_], live: NDArray[np.bool_], potentials: Floats) -> _Sweep:
        """Walk round the tree and fit each table. Clear in `live` the rows that cannot be entered."""
        clusters, weights = self._clusters, np.exp(potentials) * live
        beliefs = [allowed[cluster.entries].astype(np.float64) for cluster in clusters]
        messages = [np.ones(1)] * len(clusters)
        log_total = 0.0
        for node in reversed(range(len(clusters))):
            _, tables, parent, child_states, parent_states = clusters[node]
            for table in tables:
                beliefs[node] *= weights[table.cells][table.entry_cells]
            total = beliefs[node].sum()
            log_total += np.log(total)
            beliefs[node] /= total
            if node:
                messages[node] = np.bincount(child_states, beliefs[node]).astype(np.float64, copy=False)
                beliefs[parent] *= messages[node][parent_states]

        step, masses, miss, evidence = np.zeros(len(weights)), np.zeros(len(weights)), 0.0, 0.0
        for source, node in self._tour:
            if source != node:
                child = max(source, node)
                states = clusters[child].parent_states, clusters[child].child_states
                sent, received = states if node == child else states[::-1]
                message = np.bincount(sent, beliefs[source]) / beliefs[source].sum()
                beliefs[node] *= np.where(message > 0, message / messages[child], 0)[received]
                messages[child] = message
            if source <= node:
                for table in clusters[node].tables:
                    miss += self._fit(table, beliefs[node], step, masses, live)
                evidence += float(beliefs[node] @ self._likelihoods[clusters[node].entries])
        return _Sweep(log_total, potentials + step, masses, miss, evidence)

    def _fit(
        self, table: _Table, belief: Floats, step: Floats, masses: Floats, live: NDArray[np.bool_]
    ) -> float:
        """Move a belief to the nearest one with the table's conditionals. Return the largest log ratio."""
        cells, rows = table.cells, table.cell_rows
        masses[cells] = np.bincount(table.entry_cells, belief)
        row_masses = np.bincount(rows, masses[cells])[rows]
        ratios = self._tables[cells] * row_masses / masses[cells]
        log_ratios = np.log(np.where(self._certain[cells] & (row_masses != 0), ratios, 1))
        divergences = np.bincount(rows, self._tables[cells] * log_ratios)[rows]
        is_open = divergences != np.inf
        live[cells] &= is_open
        step[cells] = np.where(is_open, log_ratios - divergences, 0)
        belief *= (np.exp(step[cells]) * is_open)[table.entry_cells]
        return float(np.abs(log_ratios).max())


def _read_clusters(problem: Problem) -> list[_Cluster]:
    layout, clusters = problem.layout, []
    above = {0: (-1, np.zeros(0, np.int64))}
    for node in range(len(layout.entry_start) - 1):
        first, last = layout.entry_start[node : node + 2]
        links = layout.links[layout.link_start[first] : layout.link_start[last]].reshape(last - first, -1)
        children = range(*layout.child_start[node : node + 2])
        columns = list(np.array(links.T, np.int64, order="C"))
        term_count = len(columns) - len(children)
        for child, states in zip(children, columns[term_count:], strict=True):
            above[child] = node, states - layout.separator_start[child]
        tables = []
        for entry_cells in columns[:term_count]:
            cells = slice(entry_cells.min(), entry_cells.max() + 1)
            rows = problem.cell_rows[cells].astype(np.int64)
            # A table with one cell to a row is met by any distribution on the entries that are left.
            if rows[-1] - rows[0] + 1 < len(rows):
                tables.append(_Table(cells, entry_cells - cells.start, rows - rows[0]))
        child_states = layout.entry_separator[first:last].astype(np.int64) - layout.separator_start[node]
        parent, parent_states = above.pop(node)
        clusters.append(_Cluster(slice(first, last), tables, parent, child_states, parent_states))
    return clusters


def _tour(child_start: list[int]) -> list[tuple[int, int]]:
    """The moves of a depth-first walk from the root and back. The first stays at the root."""
    moves, pending = [], [(0, 0)]
    while pending:
        moves.append(move := pending.pop())
        source, node = move
        if source <= node:
            for child in range(child_start[node], child_start[node + 1]):
                pending += (child, node), (node, child)
    return moves
