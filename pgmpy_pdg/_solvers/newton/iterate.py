"""The unknowns of Newton's method, and the score that it minimises."""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats


class Iterate(NamedTuple):
    """A primal-dual point: the distribution μ, and the dual tables Q as ratios to the arcs' tables P."""

    log_conditionals: Floats  # μ, per entry
    log_ratios: Floats  # log(Q/P), per cell
    remainders: Floats  # what rounding took from those

    @classmethod
    def rounded(cls, log_conditionals: Floats, log_ratios: Floats) -> "Iterate":
        return cls(log_conditionals, log_ratios, np.zeros(len(log_ratios)))


class PenalisedScore(NamedTuple):
    """The score at one γ, with a finite penalty for β = ∞. The tables are per cell, and the rest per row."""

    log_tables: Floats
    alphas: Floats
    betas: Floats
    costs: Floats
    gamma: float


@kernel
def scale(stiffness: float) -> float:
    """The factor between a row's unknown y and its change of log Q, given the row's *stiffness* β/γ.

    It keeps the system's coefficients near 1.
    """
    return max(stiffness, 1.0)
