"""The score of a mixture, with a bound in the place of its entropy, and its natural gradient.

With `w = β − γα`, a cell costs `c = w log μ(t|s) − β log P(t|s)`. The score is the mean of those costs, less
γ times the entropy. The conditionals sum to 1, so c is also the derivative in the cell's mass, and the
natural gradient in a component's probability of a state is the mean cost given both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.entropy import log_overlaps
from pgmpy_pdg._solvers.mixture.logits import Logits
from pgmpy_pdg._support.types import Floats

# Keeps the logarithm of an empty cell finite. Such a cell has no part in any mean that counts.
_LEAST_MASS = 1e-290
# The relative error of a long sum.
_ROUNDING = 1e-13


class MixturePoint(NamedTuple):
    """The objective at one mixture. The first four arrays are laid out as `Logits.parts` reads them."""

    log_tables: Floats
    shares: Floats  # π and θ
    masses: Floats
    gradient: Floats
    cell_masses: Floats
    log_concluded: Floats  # μ(t|s) per cell
    entropy: float  # the lower bound, or NaN where it has no weight
    value: float
    noise: float
    row_count: int

    def size(self, step: Floats) -> float:
        """The length of a step by Fisher's metric, for a variable on average."""
        return float(np.sqrt(np.einsum("i,i,i", self.masses, step, step) / self.row_count))


@dataclass(frozen=True, eq=False)
class FreeEnergy:
    """`Σ μ(s,t) (gains · log μ(t|s) + prices) − temperature · H(μ)`, with both arrays per cell."""

    cells: MixtureCells
    tables: Logits
    gains: Floats
    prices: Floats
    temperature: float

    def at(self, log_tables: Floats) -> MixturePoint:
        cells, logits = self.cells, self.tables
        logs = logits.parts(log_tables)
        shares = np.exp(log_tables[: logs.weights.size + logs.tables.size])
        weights, tables, _ = logits.parts(shares)
        tables *= logits.support
        cell_masses = cells.masses(tables, weights)
        positive = cell_masses + _LEAST_MASS
        log_concluded = np.log(positive) - cells.per_cell(np.log(cells.sum_rows(positive)))
        costs = self.gains * log_concluded + self.prices
        gradient, masses = np.zeros(len(log_tables)), np.empty(len(log_tables))
        slopes, metric = logits.parts(gradient), logits.parts(masses)
        slopes.tables[:], slopes.weights[:] = cells.mean_costs(tables, costs)
        value, entropy = float(weights @ slopes.weights), np.nan
        noise = _ROUNDING * float(cell_masses @ (np.abs(costs) + np.abs(self.gains)))
        metric.weights[:], metric.tables[:] = weights, tables * weights
        if len(logs.smoothing):
            factors = np.exp(logs.smoothing)
            factors /= logits.sums(tables * tables * factors)
            log_totals, by_weights, by_tables, by_smoothed = log_overlaps(
                logits.state_start, tables, tables * factors, weights
            )
            log_factors, by_smoothed = np.log(factors), by_smoothed * factors
            entropies = np.einsum("sk,sk->k", tables, log_factors) - log_totals
            entropy, temperature = float(weights @ entropies), self.temperature
            value, noise = value - temperature * entropy, noise + _ROUNDING * temperature * abs(entropy)
            slopes.weights[:] += temperature * (by_weights - entropies)
            slopes.tables[:] += temperature * (by_tables + by_smoothed - log_factors)
            slopes.smoothing[:], metric.smoothing[:] = temperature * by_smoothed, metric.tables
        gradient = logits.centred(gradient, shares) / logits.stiffness
        for matrix in logits.parts(gradient)[1:]:
            if len(matrix):
                matrix *= logits.support
        rows = len(logits.state_start)
        return MixturePoint(
            log_tables, shares, masses, gradient, cell_masses, log_concluded, entropy, value, noise, rows
        )
