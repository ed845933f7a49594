"""The compiled problem: what a solver is given."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.layout import Layout, lay_out, restrict
from pgmpy_pdg._program.sum_product import collect, distribute, normalise_groups, normalise_log_ratios
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats, Indices
from pgmpy_pdg._trees.cluster_tree import ClusterTree


@dataclass(frozen=True, eq=False)
class Problem:
    """Terms on a tree, as the flat arrays that a solver takes.

    The entries that zeros rule out are gone, so every logarithm and cost is finite.
    """

    layout: Layout
    log_tables: Floats  # per cell
    cell_rows: Indices  # per cell
    alphas: Floats  # per row
    betas: Floats  # per row
    row_costs: Floats  # per row
    structural_costs: Floats  # per row: what a silent one adds to SInc
    beta_range: tuple[float, float]  # of the terms' finite weights; (1, 1) if there are none
    possible: NDArray[np.bool_]  # per entry of the full tree: whether it was kept
    possible_cells: NDArray[np.bool_]  # the same per cell of the terms, taken in the order of their clusters

    @property
    def entry_count(self) -> int:
        return int(self.layout.entry_start[-1])

    @property
    def certain(self) -> NDArray[np.bool_]:
        """Which rows have β = ∞, and so are constraints."""
        return np.isinf(self.betas)

    def costs_at(self, gamma: float) -> Floats:
        return self.row_costs + gamma * self.structural_costs

    def sum_rows(self, cell_values: Floats) -> Floats:
        return np.bincount(self.cell_rows, cell_values, len(self.betas)).astype(np.float64)

    def row_means(self, cell_values: Floats, tables: Floats | None = None) -> Floats:
        """Per cell, the mean of its row under these tables, or else under the problem's."""
        tables = np.exp(self.log_tables) if tables is None else tables
        return self.sum_rows(tables * cell_values)[self.cell_rows]

    def spread_cells(self, cell_values: Floats, missing: float = 0.0) -> Floats:
        """A value for every cell of the terms, with `missing` in those that were dropped."""
        dense = np.full(len(self.possible_cells), missing)
        dense[self.possible_cells] = cell_values
        return dense

    def normalise_rows(self, log_cells: Floats) -> tuple[Floats, Floats]:
        """Each cell as a log share of its row, and the rows' log totals."""
        return normalise_groups(log_cells, self.cell_rows, len(self.betas))

    def normalise_ratios(self, log_ratios: Floats) -> Floats:
        """Shift each row of `log(Q/P)` so that Q sums to 1, losing no digits of a tiny ratio."""
        return normalise_log_ratios(self.layout.cell_start, self.log_tables, log_ratios)

    def arc_conditionals(self, log_conditionals: Floats) -> tuple[Floats, Floats]:
        """A distribution's `log μ(t|s)` per cell and `log μ(s)` per row."""
        return self.normalise_rows(distribute(self.layout, log_conditionals)[1][: len(self.cell_rows)])

    def log_marginals(self, log_conditionals: Floats) -> Floats:
        """A distribution's log probability of each entry."""
        return distribute(self.layout, log_conditionals)[0]

    def distance(self, first: Floats, second: Floats) -> float:
        """The most by which two distributions differ on an event within one cluster."""
        return self.marginal_distance(self.log_marginals(first), self.log_marginals(second))

    def marginal_distance(self, first: Floats, second: Floats) -> float:
        """The same distance, from the log marginals."""
        differences = np.abs(np.exp(first) - np.exp(second))
        return float(np.add.reduceat(differences, self.layout.entry_start[:-1]).max() / 2)

    def normalise_entries(self, log_entries: Floats) -> Floats:
        """Each entry as a log share of its separator state."""
        layout = self.layout
        return normalise_groups(log_entries, layout.entry_separator, layout.separator_start[-1])[0]

    def on_support_of(self, log_conditionals: Floats) -> "Problem":
        """The problem without the entries, cells and rows to which a distribution gives no mass."""
        entries, features = (logs > -np.inf for logs in distribute(self.layout, log_conditionals))
        return self._restricted(entries, features)

    def _restricted(self, entries: NDArray[np.bool_], features: NDArray[np.bool_]) -> "Problem":
        cells = features[: len(self.cell_rows)]
        rows = self.sum_rows(cells.astype(np.float64)) > 0
        layout = restrict(self.layout, entries, features, rows)
        possible, possible_cells = self.possible.copy(), self.possible_cells.copy()
        possible[self.possible], possible_cells[self.possible_cells] = entries, cells
        return self._keeping(cells, rows, layout, possible, possible_cells)

    def _keeping(
        self,
        cells: NDArray[np.bool_],
        rows: NDArray[np.bool_],
        layout: Layout,
        possible: NDArray[np.bool_],
        possible_cells: NDArray[np.bool_],
    ) -> "Problem":
        """The numbers of these cells and rows, on a layout that has no others."""
        return Problem(
            layout,
            self.log_tables[cells],
            _cell_rows(np.diff(layout.cell_start)),
            self.alphas[rows],
            self.betas[rows],
            self.row_costs[rows],
            self.structural_costs[rows],
            self.beta_range,
            possible,
            possible_cells,
        )


def compile_problem(
    terms: Sequence[Term], tree: ClusterTree, cardinalities: Sequence[int], like: Problem | None = None
) -> Problem | None:
    """Lay the terms out on a tree that covers them. Return None if the zeros leave no joint state.

    `like` lends its layout. It must be on this tree, and of terms for which `differ_in_numbers_alone` holds.
    """
    terms_by_cluster = in_cluster_order(terms, tree)
    layout = like.layout if like else lay_out(tree, terms_by_cluster, cardinalities)
    ordered = [term for group in terms_by_cluster for term in group]
    shapes = np.array([term.log_table.shape for term in ordered], dtype=np.int64)
    row_counts, row_lengths = shapes.reshape(-1, 2).T
    cell_rows = _cell_rows(row_lengths.repeat(row_counts))
    finite_betas = [term.finite_beta for term in terms if term.finite_beta > 0] or [1.0]
    problem = Problem(
        layout,
        np.concatenate([np.empty(0), *[term.log_table.ravel() for term in ordered]]),
        cell_rows,
        *row_coefficients(ordered),
        beta_range=(min(finite_betas), max(finite_betas)),
        possible=like.possible if like else np.ones(layout.entry_start[-1], dtype=bool),
        possible_cells=np.ones(len(cell_rows), dtype=bool),
    )
    if like is None:
        return _drop_impossible(problem, all(term.has_every_state for term in terms))
    if (cells := like.possible_cells).all():
        return problem
    kept_rows = problem.sum_rows(cells.astype(np.float64)) > 0
    return _within(problem, cells)._keeping(cells, kept_rows, layout, like.possible, cells)


def row_coefficients(terms: Sequence[Term]) -> tuple[Floats, Floats, Floats, Floats]:
    """Per row of the terms: α, β, its cost, and its structural cost. A silent row has no α and no β."""
    row_counts = np.array([len(term.row_costs) for term in terms], dtype=np.int64)
    alphas = np.array([term.alpha for term in terms], dtype=np.float64).repeat(row_counts)
    betas = np.array([term.beta for term in terms], dtype=np.float64).repeat(row_counts)
    structural_costs, first = np.zeros(len(alphas)), 0
    for term in terms:
        if term.silent is not None:
            rows = first + np.flatnonzero(term.silent)
            alphas[rows] = betas[rows] = 0
            structural_costs[rows] = term.alpha * term.entropies[term.silent]
        first += len(term.row_costs)
    return alphas, betas, np.concatenate([np.empty(0), *[term.row_costs for term in terms]]), structural_costs


def differ_in_numbers_alone(first: Sequence[Term], second: Sequence[Term]) -> bool:
    """Whether two lists of terms have the same variables, and rule out the same states."""
    return len(first) == len(second) and all(
        ours is theirs or _skeleton(ours) == _skeleton(theirs)
        for ours, theirs in zip(first, second, strict=True)
    )


def _skeleton(term: Term) -> Hashable:
    masks = (
        np.isinf(term.log_table),
        np.isinf(term.row_costs),
        *(mask for mask in (term.silent, term.cells) if mask is not None),
    )
    return (
        term.sources,
        term.targets,
        term.log_table.shape,
        math.isinf(term.beta),
        tuple([mask.tobytes() for mask in masks]),
    )


def in_cluster_order(terms: Sequence[Term], tree: ClusterTree) -> list[list[Term]]:
    """The terms that each cluster holds. Their cells are numbered in this order."""
    terms_by_cluster: list[list[Term]] = [[] for _ in tree.clusters]
    for term in terms:
        terms_by_cluster[tree.home(term.scope)].append(term)
    return terms_by_cluster


def _cell_rows(row_lengths: Indices) -> Indices:
    return np.arange(len(row_lengths), dtype=np.int32).repeat(row_lengths)


def _drop_impossible(problem: Problem, every_cell_has_entries: bool) -> Problem | None:
    """Propagate the zeros, and drop what they rule out. Return None if that is everything."""
    asserted = problem.log_tables > -np.inf
    allowed = asserted & np.isfinite(problem.row_costs)[problem.cell_rows]
    if every_cell_has_entries and allowed.all():
        return problem
    while True:
        log_conditionals, log_count = collect(problem.layout, np.where(allowed, 0.0, -np.inf), False)
        if log_count == -np.inf:
            return None
        entries, features = (logs > -np.inf for logs in distribute(problem.layout, log_conditionals))
        cells = features[: len(allowed)]
        # A certain row that cannot reach one of its cells cannot be entered, which may close off more.
        allowed = cells & ~(problem.certain & (_mass_outside(problem, cells) > 0))[problem.cell_rows]
        if np.array_equal(allowed, cells):
            return _within(problem, cells)._restricted(entries, features)


def _mass_outside(problem: Problem, cells: NDArray[np.bool_]) -> Floats:
    return problem.sum_rows(np.exp(problem.log_tables) * ~cells)


def _within(problem: Problem, cells: NDArray[np.bool_]) -> Problem:
    """Make each row pay for the mass that lies outside these cells, and share that out among them."""
    lost = _mass_outside(problem, cells)
    log_tables, log_kept = problem.normalise_rows(np.where(cells, problem.log_tables, -np.inf))
    short = (log_kept > -np.inf) & (lost > 0)
    row_costs = problem.row_costs.copy()
    log_kept = np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), log_kept)
    row_costs[short] -= problem.betas[short] * log_kept[short]
    return replace(problem, log_tables=log_tables, row_costs=row_costs)
