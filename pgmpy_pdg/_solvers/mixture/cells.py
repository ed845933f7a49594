"""The cells of some terms, and their masses under a mixture of product distributions.

A mixture is held as a matrix with a row for each state of each variable, and a column for each component.
A table's marginal is then one product of matrices: the rows of its largest variable, by the joint states of
the others. So a pass costs the number of cells times that of the components, however the tables overlap.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import run_starts
from pgmpy_pdg._program.problem import row_coefficients
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers, Scope


class TermScopes(NamedTuple):
    """The terms' variables, with the largest of each last. Each `start` array cuts its kind into runs."""

    state_start: Integers  # per variable: its rows of the matrix
    member_start: Integers  # per term
    members: Integers
    entry_start: Integers  # per term: the joint states of its variables, in this order


class MixtureCells:
    """Terms as flat arrays. An *entry* is a joint state of a term's variables, and lies in one cell."""

    def __init__(self, terms: Sequence[Term], variables: Scope, cardinalities: Sequence[int]) -> None:
        numbers = dict(zip(variables, itertools.count()))
        members: list[int] = []
        entry_cells, first_cell = [], 0
        for term in terms:
            shape = [cardinalities[variable] for variable in term.scope]
            axes = sorted(range(len(shape)), key=shape.__getitem__)
            members += [numbers[term.scope[axis]] for axis in axes]
            cells = np.arange(term.log_table.size) if term.cells is None else term.cells.astype(np.int64)
            entry_cells.append(first_cell + cells.reshape(shape).transpose(axes).ravel())
            first_cell += term.log_table.size
        self.scopes = TermScopes(
            run_starts([cardinalities[variable] for variable in variables]),
            run_starts([len(term.scope) for term in terms]),
            np.array(members, np.int64),
            run_starts(list(map(len, entry_cells))),
        )
        # The number of joint tables that a variable is in, on average.
        self.joint_degree = sum(len(term.targets) for term in terms if not term.sources) / len(variables)
        self.entry_cells = np.concatenate(entry_cells)
        row_counts, row_lengths = np.array([term.log_table.shape for term in terms]).T
        self.cell_start = run_starts(row_counts * row_lengths)
        self._row_lengths = row_lengths.repeat(row_counts)
        self._row_start = run_starts(self._row_lengths)[:-1]
        self.log_tables = np.concatenate([term.log_table.ravel() for term in terms])
        self.forbidden = np.concatenate([term.forbidden.ravel() for term in terms])
        self.alphas, self.betas, self.row_costs, self.structural_costs = row_coefficients(terms)

    def sum_rows(self, cell_values: Floats) -> Floats:
        return np.add.reduceat(cell_values, self._row_start)

    def per_cell(self, row_values: Floats) -> Floats:
        return row_values.repeat(self._row_lengths)

    def term_maxima(self, cell_values: Floats) -> Floats:
        return np.maximum.reduceat(cell_values, self.cell_start[:-1])

    def masses(self, tables: Floats, weights: Floats) -> Floats:
        """The probability of each cell."""
        masses = _marginals(self.scopes, tables, weights)
        return np.bincount(self.entry_cells, masses, len(self.log_tables)).astype(np.float64, copy=False)

    def mean_costs(self, tables: Floats, costs: Floats) -> tuple[Floats, Floats]:
        """From a cost for each cell, the mean total given a component and a state, and given a component.

        The first counts only the terms that have the state's variable.
        """
        return _mean_costs(self.scopes, tables, costs[self.entry_cells])


@kernel
def _marginals(scopes: TermScopes, tables: Floats, weights: Floats) -> Floats:
    masses = np.empty(scopes.entry_start[-1])
    for term in range(len(scopes.entry_start) - 1):
        members = scopes.members[scopes.member_start[term] : scopes.member_start[term + 1]]
        left = _products(scopes.state_start, members, tables, weights)[-1]
        right = tables[scopes.state_start[members[-1]] : scopes.state_start[members[-1] + 1]]
        term_masses = masses[scopes.entry_start[term] : scopes.entry_start[term + 1]]
        np.dot(left, right.T, term_masses.reshape(len(left), len(right)))
    return masses


@kernel
def _mean_costs(scopes: TermScopes, tables: Floats, costs: Floats) -> tuple[Floats, Floats]:
    count = tables.shape[1]
    means, totals, ones = np.zeros(tables.shape), np.zeros(count), np.ones(count)
    for term in range(len(scopes.entry_start) - 1):
        members = scopes.members[scopes.member_start[term] : scopes.member_start[term + 1]]
        products = _products(scopes.state_start, members, tables, ones)
        first, last = scopes.state_start[members[-1]], scopes.state_start[members[-1] + 1]
        term_costs = costs[scopes.entry_start[term] : scopes.entry_start[term + 1]].reshape(-1, last - first)
        given_last = np.empty((last - first, count))
        np.dot(term_costs.T.copy(), products[-1], given_last)
        for state in range(last - first):
            for component in range(count):
                means[first + state, component] += given_last[state, component]
        # The mean given the variables so far, from which one more is summed out at each turn.
        below: Floats = np.empty((len(term_costs), count))
        np.dot(term_costs, tables[first:last], below)
        for place in range(len(members) - 2, -1, -1):
            first, last = scopes.state_start[members[place]], scopes.state_start[members[place] + 1]
            before = products[place]
            summed = np.zeros(before.shape)
            for row in range(len(before)):
                for state in range(first, last):
                    inner = below[row * (last - first) + state - first]
                    for component in range(count):
                        means[state, component] += before[row, component] * inner[component]
                    for component in range(count):
                        summed[row, component] += tables[state, component] * inner[component]
            below = summed
        for component in range(count):
            totals[component] += below[0, component]
    return means, totals


@kernel
def _products(state_start: Integers, members: Integers, tables: Floats, scales: Floats) -> list[Floats]:
    """For each member, the components' scaled probabilities of the joint states of those before it."""
    products = [scales.reshape(1, len(scales))]
    for variable in members[:-1]:
        before, table = products[-1], tables[state_start[variable] : state_start[variable + 1]]
        product = np.empty((len(before) * len(table), len(scales)))
        for row in range(len(before)):
            for state in range(len(table)):
                joint = product[row * len(table) + state]
                for component in range(len(scales)):
                    joint[component] = before[row, component] * table[state, component]
        products.append(product)
    return products
