"""A junction tree of dense tables, and the walks over it that iterative scaling takes."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pgmpy_pdg._solvers.scaling.folding import Folded
from pgmpy_pdg._solvers.scaling.kernels import (
    CONDITION,
    EXPONENTIATE,
    FIT,
    LOAD,
    MEASURE,
    SEND_DOWN,
    SEND_UP,
    Tables,
    walk,
)
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Integers, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class BreakdownError(Exception):
    """Raised when scaling cannot go on: a number might underflow, the zeros are in its way, or it stalls."""


class HuginTree:
    """The distribution in proportion to `base · exp(potentials)`, held as a table for each cluster.

    From `load` on, every cluster has heard from all those below it. A sweep visits only the clusters that
    have a free term in or below them.
    """

    def __init__(self, folded: Folded, tree: ClusterTree, cardinalities: Sequence[int]) -> None:
        self.cells = cells = folded.cells(tree)
        count, homes = len(tree.clusters), cells.homes.tolist()
        scopes = [*tree.clusters, *tree.separators, *(term.scope for term in folded.terms)]
        sizes = [count_entries(scope, cardinalities) for scope in scopes[: 2 * count]]
        self._tables = Tables(
            np.array(cardinalities, np.int64),
            np.cumsum([0, *map(len, scopes)]),
            np.fromiter(itertools.chain.from_iterable(scopes), np.int64),
            np.cumsum([0, *sizes]),
            np.array(tree.parents, np.int64),
            np.empty(count),
            np.empty(sum(sizes)),
        )
        self._scratch = np.empty(max(*sizes[count:], np.diff(cells.cell_start).max()))
        self._log_scale = 0.0

        tour = list(_tour(tree.parents, homes[: len(folded.softness)]))
        self._sweep = _steps(tour)
        self._measure = _steps(
            [(MEASURE if kind == FIT else kind, at) for kind, at in tour if kind != SEND_UP]
        )
        loads = [(LOAD, term) for term in range(len(homes))]
        upwards = ((kind, cluster) for kind in (EXPONENTIATE, SEND_UP) for cluster in reversed(range(count)))
        self._load = _steps([*loads, *upwards])
        self.steps_per_sweep = len(tour)
        self.entries_per_sweep = sum(sizes[homes[at] if kind == FIT else at] for kind, at in tour)

    @property
    def log_total(self) -> float:
        """The log sum of `base · exp(potentials)`. The lower it is, the better the dual bound."""
        tables = self._tables
        return self._log_scale + math.log(tables.values[tables.table_start[len(tables.parents)]])

    def load(self, potentials: Floats) -> None:
        """Fill the tables anew, for these potentials. Their rows are normalised where masses are known."""
        tables, self._log_scale = self._tables, 0.0
        first_separator = tables.table_start[len(tables.parents)]
        tables.values[:first_separator], tables.values[first_separator:] = 0, 1
        self.cells.potentials[:] = potentials
        self._walk(self._load)

    def sweep(self) -> None:
        """Fit each free term in turn."""
        self._walk(self._sweep)

    def measure(self) -> None:
        """Bring all masses and residuals up to date."""
        self._walk(self._measure)

    def into_log_conditionals(self) -> Floats:
        """Each entry's log probability given its separator state. This uses the tables up."""
        tables, count = self._tables, len(self._tables.parents)
        self._walk(_steps([(CONDITION, cluster) for cluster in range(count)]))
        conditionals = tables.values[: tables.table_start[count]]
        with np.errstate(divide="ignore"):
            return np.log(conditionals, out=conditionals)

    def _walk(self, steps: Integers) -> None:
        cancellation.check()
        self._log_scale += walk(self._tables, self.cells, steps, self._scratch)
        if math.isnan(self._log_scale):
            raise BreakdownError


def _tour(parents: Sequence[int], homes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The steps of a depth-first walk from the root and back, which fits each term at its home."""
    pending: list[list[tuple[int, int]]] = [[] for _ in parents]
    for term in reversed(range(len(homes))):
        pending[homes[term]].append((FIT, term))
    for cluster in range(len(parents) - 1, 0, -1):
        if pending[cluster]:
            pending[parents[cluster]].append((SEND_DOWN, cluster))
    stack = [(SEND_UP, 0), *pending[0]]
    while stack:
        yield (step := stack.pop())
        if step[0] == SEND_DOWN:
            stack += [(SEND_UP, step[1]), *pending[step[1]]]


def _steps(steps: Sequence[tuple[int, int]]) -> Integers:
    return np.array(steps, np.int64).reshape(-1, 2)
