"""OInc as a function of a network's tables θ, and its natural gradient.

With `c` the sum of `β log(μ(t|s) / P(t|s))` over all terms, the gradient in a logit of θ is
`μ(s,t) (E[c | s,t] − E[c | s])`. A table's own term has the curvature `β μ(s,t)`, so that is the metric: a
step of 1 against the natural gradient is exact for a table that nothing else pulls on.

One penalty ρ serves twice. It holds the rows outside the mechanisms that have β > ρ, as in `multipliers.py`.
And zeros may forbid a joint state to which θ gives mass. Then μ is the product of θ divided by its total Z,
and `−ρ log Z` drives the tables to zeros that avoid those states.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pgmpy_pdg._program.certificate import incompatibilities
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import collect, distribute
from pgmpy_pdg._solvers.multipliers import Multipliers
from pgmpy_pdg._solvers.newton.means import conditional_means
from pgmpy_pdg._solvers.newton.system import weigh
from pgmpy_pdg._support.types import Floats

# An entry of θ that is dying out stops this far below its table's, in logarithms.
_LOG_FLOOR = -200.0
# The relative error of a long sum. A total of θ this near to 1 has lost nothing.
ROUNDING = 1e-13


class NetworkPoint(NamedTuple):
    """The objective at one θ. All arrays but the first are per cell, and θ counts in mechanisms alone."""

    log_conditionals: Floats  # μ, per entry
    log_tables: Floats  # θ
    log_concluded: Floats  # μ(t|s)
    source_masses: Floats  # μ(s)
    shares: Floats  # θ, unless the metric shares a row out otherwise
    masses: Floats  # μ(s) θ(t|s)
    gradient: Floats  # the natural one
    value: float
    noise: float  # how far rounding may have moved the value
    log_total: float  # log Z

    def size(self, step: Floats) -> float:
        """The length of a change of log θ by Fisher's metric, which bounds the change of any probability."""
        return float(np.sqrt(self.masses @ step**2))


class NetworkTables:
    """Which rows of a problem are a network's mechanisms, and how they can move.

    θ has a number for each cell of `network`. That is the whole problem, or else a first part of it.
    """

    def __init__(self, problem: Problem, network: Problem | None = None) -> None:
        self.problem, self.network = problem, network or problem
        self.cells = ((problem.alphas > 0) | (problem.structural_costs > 0))[problem.cell_rows]
        network, rows = self.network, self.network.cell_rows
        # A silent row has no α. It stays uniform, as a certain one stays as it is.
        self.free = ((network.alphas > 0) & ~network.certain)[rows]
        weighted = self.free & (network.betas[rows] > 0)
        self.stiffness = np.where(weighted, network.betas[rows], problem.beta_range[1])

    @cached_property
    def loses_mass(self) -> bool:
        """Whether θ gives mass to joint states that zeros forbid."""
        return self.product(self.problem.log_tables)[1] < -ROUNDING

    def product(self, log_tables: Floats) -> tuple[Floats, float]:
        return collect(self.problem.layout, np.where(self.cells, log_tables, 0.0), False)

    def moved(self, log_tables: Floats, step: Floats) -> Floats:
        shifted = np.maximum(log_tables + self.free * step, self.network.log_tables + _LOG_FLOOR)
        return np.where(self.free, self.network.normalise_rows(shifted)[0], log_tables)

    def centred(self, values: Floats, tables: Floats) -> Floats:
        """Take each row's mean under the tables away."""
        return values - self.network.row_means(values, tables)


@dataclass(frozen=True, eq=False)
class AugmentedLagrangian:
    """What one round minimises: OInc, at one penalty and one choice of multipliers."""

    tables: NetworkTables
    penalty: float
    multipliers: Floats

    @cached_property
    def rows(self) -> Multipliers:
        problem, is_added = self.tables.problem, ~self.tables.cells
        betas = problem.betas[problem.cell_rows]
        # A certain mechanism stays as it is, and so costs nothing.
        betas[np.isinf(betas) & ~is_added] = 0
        return Multipliers(betas, is_added, self.penalty, self.multipliers)

    @property
    def is_exact(self) -> bool:
        """Whether the penalty has no part in the objective, which is then OInc itself."""
        return not (self.tables.loses_mass or self.rows.held.any())

    def at(self, log_tables: Floats) -> NetworkPoint:
        tables, problem = self.tables, self.tables.problem
        layout, rows = problem.layout, problem.cell_rows
        log_conditionals, log_total = tables.product(log_tables)
        log_entries, log_features = distribute(layout, log_conditionals)
        log_concluded, log_sources = problem.normalise_rows(log_features[: len(rows)])
        if not tables.loses_mass:
            # The same numbers, without the rounding that a large β would magnify.
            log_concluded, log_total = np.where(tables.cells, log_tables, log_concluded), 0.0
        weights, costs = self.rows.weights, self._costs(log_concluded)
        means = conditional_means(layout, *weigh(layout, log_conditionals, log_entries, log_features), costs)
        if tables.loses_mass:
            means = np.exp(tables.free * (log_concluded - log_tables)) * (means - self.penalty)
        source_masses, probabilities = np.exp(log_sources)[rows], np.exp(log_tables)
        cell_masses = source_masses * np.exp(log_concluded)
        magnitude = cell_masses @ (weights + np.abs(costs)) + self.penalty * tables.loses_mass
        return NetworkPoint(
            log_conditionals,
            log_tables,
            log_concluded,
            source_masses,
            probabilities,
            source_masses * probabilities * tables.free,
            tables.free * tables.centred(means, probabilities) / tables.stiffness,
            float(cell_masses @ costs) - self.penalty * log_total,
            ROUNDING * float(magnitude),
            log_total,
        )

    def score(self, point: NetworkPoint) -> float:
        """What is to be minimised, without the penalty and the multipliers."""
        return incompatibilities(self.tables.problem, point.log_conditionals)[0]

    def miss(self, point: NetworkPoint) -> float:
        """How far the point is from what the penalty holds it to, on the scale of a probability."""
        log_targets = self.tables.problem.log_tables + self.rows.log_ratios
        differences = np.exp(point.log_concluded / 2) - np.exp(log_targets / 2)
        masses = self.rows.held * point.source_masses
        return max(2 * float(np.sqrt(masses @ differences**2)), -point.log_total)

    def updated(self, point: NetworkPoint, growth: float) -> Self:
        """Move the multipliers by what the point misses, and multiply the penalty by `growth`."""
        problem, held = self.tables.problem, self.rows.held
        moved = held * self.rows.estimate(point.log_concluded - problem.log_tables)
        betas = problem.betas[problem.cell_rows]
        is_soft = held & np.isfinite(betas)
        finite = np.where(is_soft, betas, 1.0)
        soft = finite * problem.normalise_ratios(is_soft * moved / finite)
        multipliers = np.where(is_soft, soft, moved - problem.row_means(moved))
        return replace(self, penalty=growth * self.penalty, multipliers=multipliers)

    def lagrange_multipliers(self, point: NetworkPoint) -> Floats:
        """Per cell of a certain row. That of a mechanism is what its table would gain, were it free."""
        tables, problem = copy.copy(self.tables), self.tables.problem
        tables.free = tables.network.alphas[tables.network.cell_rows] > 0
        moved = replace(self.updated(point, 1.0), tables=tables)
        multipliers = moved.multipliers.copy()
        multipliers[: len(tables.free)] -= tables.stiffness * moved.at(point.log_tables).gradient
        return multipliers * problem.certain[problem.cell_rows]

    def _costs(self, log_concluded: Floats) -> Floats:
        return self.rows.weights * (log_concluded - self.tables.problem.log_tables) + self._prices

    @cached_property
    def _prices(self) -> Floats:
        return self.rows.prices + self.tables.problem.row_costs[self.tables.problem.cell_rows]
