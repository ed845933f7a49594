"""A network's tables, end to end in one array, and where learning them starts."""

import itertools

import numpy as np

from pgmpy_pdg._explain.concluded_mechanisms import asserted_table
from pgmpy_pdg._learning.roles import Roles
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._support.types import Floats, count_entries

# The share of a random table in a first guess. It lifts the zeros, which EM would keep, and breaks symmetry.
_NOISE = 0.1


class FlatTables:
    """The cells of each family in an arc's layout, with a few values for each cell."""

    def __init__(self, roles: Roles, domain: Domain, pseudo_count: float) -> None:
        self._roles, self._domain = roles, domain
        self.scopes = [
            (domain.scope(mechanism.targets), domain.scope(mechanism.sources))
            for mechanism, _ in roles.families
        ]
        self.shapes = [[count_entries(side, domain.cardinalities) for side in sides] for sides in self.scopes]
        heights, widths = np.array(self.shapes).T
        sizes, column_start = heights * widths, np.cumsum(widths) - widths
        self.cells = list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(sizes).tolist()])))
        self._columns = np.concatenate(
            [
                np.tile(np.arange(w) + first, h)
                for (h, w), first in zip(self.shapes, column_start, strict=True)
            ]
        )
        self._uniform = 1 / heights.repeat(sizes)
        self.is_learned = np.repeat([not family.is_fixed for family in roles.families], sizes)
        self.pseudo_counts = pseudo_count * np.repeat([bool(request) for _, request in roles.families], sizes)
        # The fixed tables, and the first guesses of the others.
        self.given = np.concatenate([self._given(number) for number in range(len(sizes))])

    def column_sums(self, values: Floats) -> Floats:
        return np.bincount(self._columns, values)[self._columns]

    def from_counts(self, counts: Floats) -> Floats:
        """The logarithms of the fixed tables, and of the counts' shares in the others."""
        totals = self.column_sums(counts)
        shares = np.divide(counts, totals, out=self._uniform.copy(), where=totals > 0)
        with np.errstate(divide="ignore"):
            return np.log(np.where(self.is_learned, shares, self.given))

    def first_start(self, whole_counts: Floats, generator: np.random.Generator) -> Floats:
        """What the whole rows give. Where there are none: nearly the model's table, or nearly uniform."""
        start = _NOISE * self._random(generator) + (1 - _NOISE) * self.given
        for cells in self.cells:
            if (counts := whole_counts[cells]).any():
                start[cells] = counts + counts[counts > 0].min() * self._uniform[cells]
        return self.from_counts(start)

    def random_start(self, generator: np.random.Generator) -> Floats:
        return self.from_counts(self._random(generator))

    def _random(self, generator: np.random.Generator) -> Floats:
        """Each column uniformly from its simplex."""
        draws = generator.exponential(size=len(self._columns))
        return draws / self.column_sums(draws)

    def _given(self, number: int) -> Floats:
        mechanism, (targets, sources) = self._roles.families[number].mechanism, self.scopes[number]
        if not mechanism.arcs:
            return self._uniform[self.cells[number]]
        scope, logs = asserted_table(mechanism, self._domain)
        return np.exp(logs.transpose([scope.index(variable) for variable in targets + sources])).ravel()
