"""An arc as the solvers see it: numbered variables, a table of logarithms and a cost per row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._trees.elimination import Scope

Floats = NDArray[np.float64]
Indices = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class Term:
    """One arc, or several parallel arcs merged, which adds `β KL(μ(T|S) ‖ P) + E[cost(S)]` to OInc.

    `log_table` has a row per joint source state, and its rows are normalised. A row that no distribution
    may enter has an infinite cost. `finite_beta` sums the weights that are not infinite, and so gives the
    scale of the costs. `arcs` numbers the model's arcs that the term stands for.
    """

    sources: Scope
    targets: Scope
    log_table: Floats
    row_costs: Floats
    alpha: float
    beta: float
    finite_beta: float
    arcs: tuple[int, ...]

    @property
    def scope(self) -> Scope:
        return self.sources + self.targets


def divergence_terms(log_first: Floats, log_second: Floats) -> Floats:
    """The summands `p log(p/q) − p + q` of KL(p ‖ q). None is negative, so their sum does not cancel."""
    first, second = np.exp(log_first), np.exp(log_second)
    with np.errstate(invalid="ignore", over="ignore"):
        log_ratio = log_first - log_second
        near = first * (log_ratio + np.expm1(-log_ratio))
        far = first * (log_ratio - 1) + second
    terms = np.where(np.abs(log_ratio) < 1, np.maximum(near, 0), far)
    return np.where(log_first == -np.inf, second, np.where(log_second == -np.inf, np.inf, terms))
