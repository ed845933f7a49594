"""The E-step: the likelihood of rows with gaps, and how often they are expected to have each cell."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._learning.kernels import Scopes, Tape, record, replay
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Scope, count_entries
from pgmpy_pdg._trees.elimination import eliminate

# A tape of this length takes some hundredths of a second, which is how long Ctrl-C may wait.
_TAPE_LENGTH = 2**22
# A first guess of the length that a gap takes up. A longer tape than is needed would be compiled for sooner.
_LENGTH_PER_GAP = 16
# Tapes beyond this many bytes are not kept, but recorded again at each step.
_KEPT_BYTES = 2**30


class _Batch(NamedTuple):
    """Consecutive rows on one tape."""

    rows: slice
    tape: Tape
    most_entries: int


class Expectation:
    """Weighted rows, planned for many passes with different tables.

    `families` has the targets and the sources of each table, causes first. A table's cells are in an arc's
    layout, and all the tables stand end to end. `rows` has a column per variable, which is negative at a gap.
    """

    def __init__(
        self,
        families: Sequence[tuple[Scope, Scope]],
        cardinalities: Sequence[int],
        rows: NDArray[np.int32],
        weights: Floats,
        name_row: Callable[[int], str],
    ) -> None:
        self._weights, self._name_row = weights, name_row
        gaps = (rows < 0).sum(axis=0)
        scopes = [targets + sources for targets, sources in families]
        lacked = [gapped for scope in scopes if (gapped := tuple(v for v in scope if gaps[v]))]
        elimination = eliminate(lacked, cardinalities) if lacked else None
        order = list(dict.fromkeys([*(elimination.order if elimination else ()), *range(len(gaps))]))
        members = np.argsort(order)[list(itertools.chain(*scopes))]
        self._rows = np.ascontiguousarray(rows[:, order])
        self._scopes = Scopes(
            np.array(cardinalities, np.int64)[order],
            np.cumsum([0, *map(len, scopes)], dtype=np.int64),
            members.astype(np.int64),
            np.array([len(targets) for targets, _ in families], np.int64),
            np.cumsum([0, *(count_entries(scope, cardinalities) for scope in scopes)], dtype=np.int64),
            len(members) + (len(elimination.cluster_members) if elimination else 0),
        )
        self._tape_length = min(_TAPE_LENGTH, len(rows) + _LENGTH_PER_GAP * int(gaps.sum()))

        # Per cell, the rows that have all the variables of its table.
        self.whole_counts = np.zeros(self._scopes.cell_start[-1])
        self._kept: list[_Batch] = []
        size = 0
        for batch in self._record(0, counts=self.whole_counts):
            if (size := size + batch.tape.nbytes) <= _KEPT_BYTES:
                self._kept.append(batch)

    def expect(self, log_tables: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the expected count of each cell.

        A row counts for a table only if it has a value at or below the table's targets. The others would
        repeat the table as it is, which moves no fixed point and slows the way there.
        """
        counts, is_seen = self.whole_counts.copy(), self.whole_counts > 0
        total = (counts[is_seen] * log_tables[is_seen]).sum()
        rest = self._record(self._kept[-1].rows.stop if self._kept else 0)
        for batch in itertools.chain(self._kept, rest):
            total += (self._weights[batch.rows] * self._replay(batch, log_tables, counts)).sum()
        return float(total), counts

    def log_probabilities(self, log_tables: Floats) -> Floats:
        """The logarithm of each row's probability."""
        logs = np.zeros(len(self._rows))
        for batch in self._record(0, log_tables=log_tables, row_logs=logs):
            logs[batch.rows] += self._replay(batch, log_tables, np.zeros(len(log_tables)))
        return logs

    def _replay(self, batch: _Batch, log_tables: Floats, counts: Floats) -> Floats:
        cancellation.check()
        logs = np.concatenate([log_tables, np.zeros(batch.most_entries)])
        masses = np.zeros(len(logs))
        row_logs = replay(batch.tape, self._weights[batch.rows], len(counts), logs, masses)
        counts += masses[: len(counts)]
        return row_logs

    def _record(
        self,
        first: int,
        log_tables: Floats | None = None,
        counts: Floats | None = None,
        row_logs: Floats | None = None,
    ) -> Iterator[_Batch]:
        """Yield the rows from `first` on. The other arguments are as in `record`."""
        length, cell_count = self._tape_length, len(self.whole_counts)
        log_tables = np.zeros(cell_count) if log_tables is None else log_tables
        counts = np.zeros(cell_count) if counts is None else counts
        row_logs = np.zeros(len(self._rows)) if row_logs is None else row_logs
        while first < len(self._rows):
            cancellation.check()
            tape, rest = np.empty(length, np.int32), slice(first, None)
            done, used, most_entries, needed = record(
                self._scopes, self._rows[rest], self._weights[rest], tape, log_tables, counts, row_logs[rest]
            )
            if done:
                yield _Batch(slice(first, first + done), tape[:used].copy(), most_entries)
                first += done
            else:
                subject = f"{self._name_row(first)}: summing over its gaps takes at least {needed:.3g} terms"
                advice = " Leave such rows out, or give the variables fewer states or parents."
                require_within("table_entries", int(min(needed, 2**63)), subject, advice)
                length = 2 * int(needed)
