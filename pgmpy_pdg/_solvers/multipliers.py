"""The method of multipliers, for rows that are certain or far heavier than the others.

A heavy row is *held* for as long as its β exceeds the penalty ρ. It then costs `ρ KL(μ(T|s) ‖ Q) + E[v]`, as
in an augmented Lagrangian, where the multipliers are `v = β log(Q/P)`. For a certain row Q is P.
"""

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.types import Floats


class Multipliers:
    """The cells' costs `weights · log(μ(t|s) / P) + prices`, at one penalty and these `values` of v."""

    def __init__(self, betas: Floats, is_heavy: NDArray[np.bool_], penalty: float, values: Floats) -> None:
        self.penalty, self.values = penalty, values
        self.held = is_heavy & (betas > penalty)
        self.weights = np.where(self.held, penalty, betas)
        # They vanish as the penalty reaches a finite β.
        self.prices = values * (1 - penalty / np.where(self.held, betas, penalty))
        self.log_ratios = values / np.where(is_heavy & (betas > 0), betas, np.inf)  # log(Q/P)

    def estimate(self, log_misses: Floats) -> Floats:
        """The next v, but for a constant in each row, from `log(μ(t|s) / P)` at a minimum of these costs."""
        return self.prices + self.weights * log_misses
