"""Fold into one *base* distribution whatever needs no unknowns.

An arc's part of the score is `(β − γα) KL(μ(T|S) ‖ P) − γα E[log P]`. The second summand is linear in μ, so
the score is `τ KL(μ ‖ base)` plus the first summands, where the base is a product of the tables and the
*temperature* τ is γ. An arc with β = γα leaves nothing else.

A *seed*, which is a joint table over all the variables, leaves nothing else either: its divergence has the
form of that from the base, and adds its weight to τ. So τ is positive even at 0⁺, and the optimum unique.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._models.weights import WEIGHT_ROUNDING, is_concave
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.scaling.kernels import DualCells
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class Folded(NamedTuple):
    """Terms, of which the first `len(softness)` are *free*: they keep a divergence, and so have unknowns."""

    terms: list[Term]
    exponents: list[float]  # per term: the power of its table in the base
    softness: list[float]  # per free term: τ / (β − γα)
    temperature: float

    @property
    def free(self) -> list[Term]:
        return self.terms[: len(self.softness)]

    def cells(self, tree: ClusterTree) -> DualCells:
        """The terms as the kernels take them, with all potentials at 0."""
        sizes = [term.log_table.size for term in self.terms]
        cell_start = np.cumsum([0, *sizes])
        row_lengths = np.array([term.log_table.shape[1] for term in self.terms], np.int64)
        log_bases = np.concatenate([term.log_table for term in self.terms], axis=None)
        count = cell_start[len(self.softness)]
        log_tables = log_bases[:count].copy()
        # A zero stays one even at the power 0, since it would make the term's divergence infinite.
        np.multiply(log_bases, np.repeat(self.exponents, sizes), out=log_bases, where=log_bases > -np.inf)
        if (costs := np.concatenate([term.row_costs for term in self.terms])).any():
            log_bases -= np.repeat(costs / self.temperature, np.repeat(row_lengths, sizes // row_lengths))
        softness: Floats = np.repeat(np.array(self.softness, np.float64), sizes[: len(self.softness)])
        for term, first in zip(self.free, cell_start.tolist(), strict=False):
            if term.silent is not None:
                softness[first : first + term.log_table.size].reshape(len(term.silent), -1)[term.silent] = (
                    np.inf
                )
        homes = np.array([tree.home(term.scope) for term in self.terms], np.int64)
        unmeasured = np.zeros((3, count))
        return DualCells(homes, cell_start, row_lengths, log_bases, log_tables, softness, *unmeasured)


def can_fold(terms: Sequence[Term], tree: ClusterTree, gamma: Gamma) -> bool:
    """Whether the score is strictly convex."""
    weight = gamma.weight
    if gamma.is_infinite or not (weight or any(_is_seed(term, tree) for term in terms)):
        return False
    return not any(is_concave(weight, term.alpha, term.beta) for term in terms)


def fold(terms: Sequence[Term], tree: ClusterTree, gamma: Gamma) -> Folded:
    """Sort the terms into free and folded ones. `can_fold` must hold."""
    weight = gamma.weight
    excess = {term: term.beta - weight * term.alpha for term in terms}
    seeds = {term: max(excess[term], 0.0) for term in terms if _is_seed(term, tree)}
    temperature = weight + math.fsum(seeds.values())
    is_free = {t: t not in seeds and excess[t] > WEIGHT_ROUNDING * weight * t.alpha for t in terms}
    ordered = sorted(terms, key=is_free.__getitem__, reverse=True)
    return Folded(
        ordered,
        [(weight * term.alpha + seeds.get(term, 0.0)) / temperature for term in ordered],
        [temperature / excess[term] for term in ordered if is_free[term]],
        temperature,
    )


def _is_seed(term: Term, tree: ClusterTree) -> bool:
    fills_tree = len(tree.clusters) == 1 and len(term.targets) == len(tree.clusters[0])
    return fills_tree and term.beta < math.inf and term.silent is None and term.has_every_state
