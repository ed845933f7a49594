"""The objective of `lagrangian.py`, with each term's marginal from a query of its own on the network.

The value is a sum of `μ(cell) cost(cell)`, and the changes of the costs cancel within each row. So the
gradient is one pass back through the circuit, with the costs as weights.

Where zeros forbid states, each term sees its marginal given its own allowed cells. If those have the mass Z,
it adds `−ρ log Z`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import normalise_groups
from pgmpy_pdg._solvers.revision.lagrangian import ROUNDING, AugmentedLagrangian, NetworkPoint, NetworkTables
from pgmpy_pdg._solvers.revision.support import Queries
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.underflow import UNDERFLOW


class Marginals(NamedTuple):
    """A pass forward. It is made in logarithms only if a cell's mass would underflow."""

    values: Floats
    in_logs: bool
    log_cells: Floats  # per cell
    log_lost: Floats  # per term: the mass of its forbidden states


class QueryTables(NetworkTables):
    """The tables of a split. The problem has each term in a cluster of its own, so an entry is a cell."""

    def __init__(self, queries: Queries, problem: Problem) -> None:
        cells = problem.possible_cells
        super().__init__(problem, queries.apart(queries.split.mechanisms, cells))
        self.queries, self.inputs = queries, cells[: queries.circuit.input_count]
        # A forbidden row is uniform for as long as it has mass, so that the tables still are a network.
        rows = queries.input_rows
        is_filler = (np.bincount(rows, self.inputs) == 0)[rows]
        self._log_fillers = np.where(is_filler, -np.log(np.bincount(rows))[rows], -np.inf)
        reached = queries.circuit.reached(self.inputs | is_filler)
        outputs = reached[queries.circuit.outputs]
        self._circuit = queries.circuit.pruned(reached)._replace(outputs=queries.circuit.outputs[outputs])
        # An output counts towards its cell, or else towards what its term loses. Those follow the cells.
        self.cell_terms = queries.cell_terms[cells].astype(np.int32)
        self._term_count = len(queries.split.terms)
        places = np.where(cells, np.cumsum(cells) - 1, len(self.cell_terms) + queries.cell_terms)
        self._places = places[queries.output_cells[outputs]].astype(np.int32)

    @cached_property
    def loses_mass(self) -> bool:
        return bool(self._places.max() >= len(self.cell_terms))

    def spread(self, log_tables: Floats) -> Floats:
        """θ over all the cells of the mechanisms, with −∞ in those that were dropped."""
        dense = np.full(len(self.inputs), -np.inf)
        dense[self.inputs] = log_tables
        return dense

    def gathered(self, log_inputs: Floats) -> Floats:
        """The inverse of `spread`, for a θ that may have had more cells."""
        return np.where(
            self.free, self.network.normalise_rows(log_inputs[self.inputs])[0], self.network.log_tables
        )

    def marginals(self, log_tables: Floats, in_logs: bool = False) -> Marginals:
        circuit, count = self._circuit, len(self.cell_terms)
        log_inputs = self._log_fillers.copy()
        log_inputs[self.inputs] = log_tables
        values = circuit.values(log_inputs if in_logs else np.exp(log_inputs), in_logs)
        if in_logs:
            log_masses = normalise_groups(values[circuit.outputs], self._places, count + self._term_count)[1]
        else:
            masses = np.bincount(self._places, values[circuit.outputs], count + self._term_count)
            if masses[:count].min() < UNDERFLOW:
                return self.marginals(log_tables, in_logs=True)
            log_masses = np.log(masses, out=np.full(len(masses), -np.inf), where=masses > 0)
        return Marginals(values, in_logs, log_masses[:count], log_masses[count:])

    def means(self, marginals: Marginals, log_sources: Floats, weights: Floats, log_scales: Floats) -> Floats:
        """Per cell of θ, the mean given it of `weights * exp(log_scales)`, over the terms below its table.

        Those two have a number for each cell, and then one for each term's forbidden states.
        """
        circuit, places = self._circuit, self._places
        if not marginals.in_logs:
            slopes = circuit.derivatives(marginals.values, (weights * np.exp(log_scales))[places])
            return slopes[self.inputs] * np.exp(-log_sources)
        means = np.zeros(len(log_sources))
        for sign in 1, -1:
            signed = sign * weights
            log_weights = np.log(signed, out=np.full(len(signed), -np.inf), where=signed > 0) + log_scales
            log_slopes = circuit.derivatives(marginals.values, log_weights[places], in_logs=True)
            means += sign * np.exp(log_slopes[self.inputs] - log_sources)
        return means


@dataclass(frozen=True, eq=False)
class QueryLagrangian(AugmentedLagrangian):
    """Its points have θ, the masses and the gradient for the mechanisms' cells alone."""

    tables: QueryTables

    def at(self, log_tables: Floats) -> NetworkPoint:
        tables, problem = self.tables, self.tables.problem
        inputs, terms = slice(len(log_tables)), tables.cell_terms
        marginals = tables.marginals(log_tables)
        log_concluded, log_rows = problem.normalise_rows(marginals.log_cells)
        # The same numbers, without the rounding that a large β would magnify.
        log_concluded[inputs] = log_tables
        weights, costs = self.rows.weights, self._costs(log_concluded)
        log_totals, lost = np.zeros(len(marginals.log_lost)), np.exp(marginals.log_lost)
        if tables.loses_mass:
            log_kept = normalise_groups(marginals.log_cells, terms, len(lost))[1]
            log_totals = np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), log_kept)
        log_sources, log_shifts = log_rows[problem.cell_rows], log_totals[terms]
        source_masses = np.exp(log_sources - log_shifts)
        cell_masses = source_masses * np.exp(log_concluded)
        term_costs = np.bincount(terms, cell_masses * costs, len(lost))
        # Adding ρ to all of a term's states changes no gradient, and leaves small numbers where Z is near 1.
        slopes = np.concatenate(
            [costs - (term_costs + self.penalty * lost)[terms], np.full(len(lost), self.penalty)]
        )
        log_scales = np.append(-log_shifts, np.zeros(len(lost)))
        means = tables.means(marginals, log_sources[inputs], slopes, log_scales)
        probabilities, log_total = np.exp(log_tables), float(log_totals.sum())
        magnitude = cell_masses @ (weights + np.abs(costs)) - self.penalty * log_total
        return NetworkPoint(
            marginals.log_cells - log_shifts,
            log_tables,
            log_concluded,
            source_masses,
            probabilities,
            np.exp(log_sources[inputs]) * probabilities * tables.free,
            tables.free * tables.centred(means, probabilities) / tables.stiffness,
            float(term_costs.sum()) - self.penalty * log_total,
            ROUNDING * float(magnitude),
            log_total,
        )
