"""The design matrix, with a row per entry and a column per cell or numeric feature, which is never formed."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgmpy_pdg._support.types import Floats, Indices, Integers

# The table of two bundles then fits a processor's cache.
_LARGEST_BUNDLE = 256


class _Bundle(NamedTuple):
    """Several terms as one column of joint cells, so that one pass over the entries serves them all."""

    codes: Integers  # per entry
    cells: sparse.csr_array  # a row per joint cell, with a 1 in each of its cells


class Design:
    """The indicators of the terms' cells, term after term, and then the features."""

    def __init__(self, cells: Sequence[Indices], sizes: Sequence[int], features: Floats) -> None:
        self.features, self.cell_count = features, sum(sizes)
        self.size = self.cell_count + len(features)
        starts, largest = np.cumsum([0, *sizes]), min(_LARGEST_BUNDLE, math.sqrt(features.shape[1]))
        self._bundles = []
        for members in _bundled(sizes, largest):
            codes = cells[members[0]].astype(np.int64)
            for member in members[1:]:
                codes *= sizes[member]
                codes += cells[member]
            columns = np.indices([sizes[member] for member in members]).reshape(len(members), -1).T
            first = np.arange(0, columns.size + 1, len(members))
            ones = (np.ones(columns.size), (columns + starts[members]).ravel(), first)
            self._bundles.append(_Bundle(codes, sparse.csr_array(ones, shape=(len(columns), self.size))))

    def times(self, values: Floats) -> Floats:
        """Per entry, the sum of the values of its cells and features."""
        sums: Floats = values[self.cell_count :] @ self.features
        for codes, cells in self._bundles:
            sums += (cells @ values)[codes]
        return sums

    def totals(self, masses: Floats) -> Floats:
        """The mass of each cell, and the weighted sum of each feature."""
        totals = np.append(np.zeros(self.cell_count), self.features @ masses)
        for codes, cells in self._bundles:
            totals += np.bincount(codes, masses, cells.shape[0]) @ cells
        return totals

    def second_moments(self, masses: Floats) -> Floats:
        """The weighted sum of the product of each two columns."""
        moments = np.zeros((self.size, self.size))
        for first, second in itertools.combinations(self._bundles, 2):
            shape = first.cells.shape[0], second.cells.shape[0]
            pairs = np.bincount(first.codes * shape[1] + second.codes, masses, math.prod(shape))
            moments += first.cells.T @ (pairs.reshape(shape) @ second.cells)
        moments += moments.T
        for codes, cells in self._bundles:
            moments += (
                cells.T @ cells.multiply(np.bincount(codes, masses, cells.shape[0])[:, None])
            ).toarray()
        for column, feature in enumerate(self.features, start=self.cell_count):
            moments[column] = moments[:, column] = self.totals(masses * feature)
        return moments


def _bundled(sizes: Sequence[int], largest: float) -> list[list[int]]:
    """Pack the terms, largest first, into bundles with at most this many joint cells."""
    bundles: list[list[int]] = []
    for term in sorted(range(len(sizes)), key=lambda term: -sizes[term]):
        room = (other for other in bundles if math.prod(sizes[t] for t in other) * sizes[term] <= largest)
        if (bundle := next(room, None)) is None:
            bundles.append([term])
        else:
            bundle.append(term)
    return bundles
