"""What each cell costs in one round of a descent, in which zeros and certain tables are softened.

A row that is certain, or far heavier than the others, is held as in `multipliers.py`. A forbidden cell counts
as a very improbable one.
"""

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.free_energy import MixturePoint
from pgmpy_pdg._solvers.multipliers import Multipliers
from pgmpy_pdg._support.types import Floats

# A row is heavy if its β is this many times the usual one. The penalty ρ starts at the second multiple.
_HEAVY, _FIRST_PENALTY = 100.0, 10.0
# A cell with no mass has no finite ratio to its table, so a multiplier moves by this many ρ at most.
_LONGEST_UPDATE = 3.0


class Penalties:
    """The cells' weights at one γ, with the penalty and the multipliers that they have come to."""

    def __init__(self, cells: MixtureCells, gamma: float) -> None:
        self._cells = cells
        self._betas, self._alphas = cells.per_cell(cells.betas), cells.per_cell(cells.alphas)
        term_betas = cells.term_maxima(self._betas)
        finite = np.sort(term_betas[(term_betas > 0) & (term_betas < np.inf)])
        # The usual weight, to which temperatures and penalties are in proportion.
        self.scale = float(finite[(len(finite) - 1) // 2]) if len(finite) else gamma or 1.0
        self._unit = max(self.scale, gamma)
        self._structural_costs = cells.per_cell(cells.structural_costs)
        is_closed = np.isinf(cells.row_costs)
        self.forbidden = cells.forbidden
        self._row_costs = cells.per_cell(np.where(is_closed, 0.0, cells.row_costs))
        self.certain, self._heavy = np.isinf(self._betas), self._betas > _HEAVY * self._unit
        # A forbidden cell stands at its term's least probability, and `depth` takes it further down.
        allowed = np.where(self.forbidden, 0.0, cells.log_tables)
        least = -cells.term_maxima(-allowed).repeat(np.diff(cells.cell_start))
        self._log_tables = np.where(self.forbidden, least, allowed)
        self._rows = Multipliers(self._betas, self._heavy, _FIRST_PENALTY * self._unit, np.zeros(len(least)))

    @property
    def is_holding(self) -> bool:
        """Whether some row still counts with less than its β."""
        return bool(self._rows.held.any())

    def curvatures(self, gamma: float) -> Floats:
        """Per term, how sharply it can bend the score."""
        return self._cells.term_maxima(np.maximum(self._rows.weights, gamma * self._alphas))

    def softened(self, gamma: float, depth: float) -> tuple[Floats, Floats]:
        """The gains and the prices of a `FreeEnergy`."""
        weights = self._rows.weights
        gains, prices = self._coefficients(weights, gamma)
        return gains, prices + self._rows.prices + self.forbidden * depth * np.maximum(weights, self._unit)

    def exact(self, gamma: float) -> tuple[Floats, Floats]:
        """Those of the score itself, for a mixture that meets the zeros and the certain tables."""
        return self._coefficients(np.where(self.certain, 0.0, self._betas), gamma)

    def certain_alone(self) -> tuple[Floats, Floats]:
        """Those of the certain tables' divergence."""
        return 1.0 * self.certain, -self._log_tables * self.certain

    def update(self, point: MixturePoint, growth: float) -> None:
        """Move the multipliers by what the point misses, and multiply the penalty by `growth`."""
        misses = np.clip(point.log_concluded - self._log_tables, -_LONGEST_UPDATE, _LONGEST_UPDATE)
        moved = (self._heavy & ~self.forbidden) * self._rows.estimate(misses)
        means = self._cells.per_cell(self._cells.sum_rows(self._tables * moved))
        moved -= (self.certain & ~self.forbidden) * means
        self._rows = Multipliers(self._betas, self._heavy, growth * self._rows.penalty, moved)

    def miss(self, point: MixturePoint) -> float:
        """The most by which a heavy cell's probability differs from that under Q."""
        return self._largest_miss(point, self._heavy, self._tables * np.exp(self._rows.log_ratios))

    def violation(self, point: MixturePoint) -> float:
        """The most by which a certain cell's probability is off."""
        return self._largest_miss(point, self.certain, self._tables)

    def slack(self, point: MixturePoint) -> float:
        """How much a point can gain, to the first order, by what it misses the certain tables by."""
        return abs(float(np.sum(point.cell_masses * self._rows.values * self.certain)))

    def _largest_miss(self, point: MixturePoint, counted: NDArray[np.bool_], tables: Floats) -> float:
        row_masses = self._cells.per_cell(self._cells.sum_rows(point.cell_masses))
        return float(np.abs(counted * (point.cell_masses - row_masses * tables)).max())

    def _coefficients(self, weights: Floats, gamma: float) -> tuple[Floats, Floats]:
        prices = self._row_costs + gamma * self._structural_costs - weights * self._log_tables
        return weights - gamma * self._alphas, prices

    @property
    def _tables(self) -> Floats:
        return np.exp(self._log_tables) * ~self.forbidden
