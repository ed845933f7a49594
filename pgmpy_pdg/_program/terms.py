"""An arc as the solvers see it: numbered variables, a table of logarithms and a cost per row."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices, Scope


@dataclass(frozen=True, eq=False)
class Term:
    """One arc, or several parallel arcs merged, which adds `β KL(μ(T|S) ‖ P) + E[cost(S)]` to OInc.

    `log_table` has a row per joint source state, and its rows are normalised. A row that no distribution
    may enter has an infinite cost. `finite_beta` sums the weights that are not infinite, and so gives the
    scale of the costs. `arcs` numbers the model's arcs that the term stands for.

    A `silent` row asserts nothing. It has no weights, and adds to SInc the most that it could, `α log |T|`,
    so that it neither attracts mass nor breaks convexity. Its table is uniform.

    A term with `cells` maps the joint states of its scope to its table, and several of them may share a cell.
    That serves partial tables, and tables over the columns of records. The solvers see no difference, since
    the layout links each entry to its cells.
    """

    sources: Scope
    targets: Scope
    log_table: Floats
    row_costs: Floats
    alpha: float
    beta: float
    finite_beta: float
    arcs: tuple[int, ...]
    silent: NDArray[np.bool_] | None = None  # per row, if any is
    silent_entropies: Floats | None = None  # per row: what stands in for log |T|
    cells: Indices | None = None  # per joint state of the scope: its flat place in `log_table`

    @property
    def scope(self) -> Scope:
        return self.sources + self.targets

    @property
    def has_every_state(self) -> bool:
        """Whether its table has a cell for each joint state of its scope, and no other."""
        return self.cells is None

    @property
    def entropies(self) -> Floats:
        """Per row, the entropy that it counts with if it is silent."""
        row_count, width = self.log_table.shape
        return np.full(row_count, np.log(width)) if self.silent_entropies is None else self.silent_entropies

    @property
    def forbidden(self) -> NDArray[np.bool_]:
        """Per cell, whether a zero or a closed row rules it out."""
        return np.isinf(self.log_table) | np.isinf(self.row_costs)[:, None]

    @property
    def is_strict(self) -> bool:
        """Whether it rules some distributions out, by a zero or by being certain."""
        return bool(np.isinf(self.beta) or self.forbidden.any())

    def per_state(self, cell_values: Floats) -> Floats:
        """From a value for each cell, one for each joint state of the scope."""
        return cell_values.ravel() if self.cells is None else cell_values.ravel()[self.cells]

    def per_cell(self, masses: Floats) -> Floats:
        """From a mass for each joint state of the scope, that of each cell."""
        if self.cells is not None:
            masses = np.bincount(self.cells, masses.ravel(), self.log_table.size).astype(np.float64)
        return masses.reshape(self.log_table.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordsTerm(Term):
    """A joint table with a cell for each distinct row of some records. `lifting.py` makes it a plain term."""

    states: Indices  # per target and cell

    @property
    def has_every_state(self) -> bool:
        return False


def arc_numbers(terms: Iterable[Term]) -> list[int]:
    """The model's arcs that the terms stand for, in order."""
    return sorted({number for term in terms for number in term.arcs})


@kernel
def divergence_terms(log_first: Floats, log_second: Floats) -> Floats:
    """The summands `p log(p/q) − p + q` of KL(p ‖ q). None is negative, so their sum does not cancel."""
    terms = np.empty(len(log_first))
    for index in range(len(terms)):
        first, log_ratio = np.exp(log_first[index]), log_first[index] - log_second[index]
        if log_first[index] == -np.inf:
            terms[index] = np.exp(log_second[index])
        elif log_second[index] == -np.inf:
            terms[index] = np.inf
        elif abs(log_ratio) < 1:
            terms[index] = max(first * (log_ratio + np.expm1(-log_ratio)), 0.0)
        else:
            terms[index] = first * (log_ratio - 1) + np.exp(log_second[index])
    return terms
