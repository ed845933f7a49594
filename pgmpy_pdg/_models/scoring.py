"""How badly a given distribution fits a set of arcs, in nats."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.mechanisms import network_mechanisms
from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._models.partial import UNSTATED, group_shares, group_sums
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import Names
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats

# How far a conditional probability may lie from a certain table's. Published networks are rounded
# to about 3e-7, and the product of their own tables has to pass.
_CERTAINTY_TOLERANCE = 1e-6
# In nats. A distribution this near to a network on the graph is one, but for the rounding of its entropies.
_INDEPENDENCE_TOLERANCE = 1e-9


class Distribution(Protocol):
    """What a score needs of a joint distribution."""

    def marginal(self, variables: Names) -> Floats:
        """Return the marginal with an axis per variable, its states in the model's order."""

    def entropy(self) -> float:
        """Return the joint entropy in nats."""


def entropy(probabilities: Floats) -> float:
    positive = probabilities[probabilities > 0]
    return float(-(positive @ np.log(positive)))


def conditional_entropy(joint: Floats) -> float:
    """Return H(row | column) for a joint table of two axes."""
    return entropy(joint) - entropy(joint.sum(axis=0))


def score(model: ArcStore, distribution: Distribution, gamma: Gamma) -> float:
    if gamma.is_infinite:
        arcs = [mechanism.arcs[0] for mechanism in network_mechanisms(model)]
        described = math.fsum(conditional_entropy(_arc_marginal(arc, distribution)) for arc in arcs)
        if described - distribution.entropy() > _INDEPENDENCE_TOLERANCE:
            return math.inf
    total = observational_incompatibility(model.arcs, distribution)
    if gamma.is_positive:
        total += gamma.weight * structural_incompatibility(model.arcs, distribution)
    return total


def observational_incompatibility(arcs: Iterable[Arc], distribution: Distribution) -> float:
    return math.fsum(_arc_cost(arc, _arc_marginal(arc, distribution)) for arc in arcs if arc.beta > 0)


def structural_incompatibility(arcs: Iterable[Arc], distribution: Distribution) -> float:
    described = math.fsum(
        arc.alpha * _arc_entropy(arc, _arc_marginal(arc, distribution)) for arc in arcs if arc.alpha > 0
    )
    return described - distribution.entropy()


def _arc_marginal(arc: Arc, distribution: Distribution) -> Floats:
    """The marginal in the arc's layout. Records get a row for each of theirs, and then every other state."""
    marginal = distribution.marginal(arc.targets + arc.sources)
    if arc.records is None:
        return marginal.reshape(arc.values.shape)
    if (arc.records.states == MISSING).any():
        raise InvalidInputError(f"The records {arc.name!r} have gaps, so they give a distribution no score.")
    cells = np.ravel_multi_index(tuple(arc.records.states), marginal.shape)
    return np.append(marginal.flat[cells], np.delete(marginal, cells))[:, None]


def _arc_entropy(arc: Arc, marginal: Floats) -> float:
    """Return H(T | S), with each silent source state, and each group, at its highest entropy."""
    if arc.groups is not None:
        concluded = group_shares(marginal, arc.groups)
        is_open = (arc.groups == UNSTATED) | arc.silent
        sizes = group_sums(np.ones(marginal.shape), arc.groups)
        spread = np.where(is_open, 1 / len(marginal), concluded / sizes * np.mean(~is_open, axis=0))
        return float(-marginal[marginal > 0] @ np.log(spread[marginal > 0]))
    return conditional_entropy(np.where(arc.silent, marginal.mean(axis=0), marginal))


def _arc_cost(arc: Arc, marginal: Floats) -> float:
    """Return β · KL(μ(T, S) ‖ P(T | S) μ(S)) for β > 0."""
    values = arc.values
    if arc.records is not None:
        values = np.pad(values, [(0, len(marginal) - len(values)), (0, 0)])
    elif arc.groups is not None:
        is_first = arc.groups == np.arange(len(values))[:, None]
        values = np.where(is_first, group_shares(values, arc.groups), 0)
        marginal = is_first * group_sums(marginal, arc.groups)
    values, marginal = values[:, ~arc.silent], marginal[:, ~arc.silent]
    possible = marginal > 0
    if (values[possible] == 0).any():
        return math.inf
    source_marginal = marginal.sum(axis=0)
    # A source state that never occurs has no conditional, and so agrees with any table.
    conditional = np.divide(marginal, source_marginal, out=values.copy(), where=source_marginal > 0)
    if arc.beta == math.inf:
        return 0.0 if np.abs(conditional - values).max(initial=0) <= _CERTAINTY_TOLERANCE else math.inf
    divergence = marginal[possible] @ (np.log(conditional[possible]) - np.log(values[possible]))
    return arc.beta * max(float(divergence), 0.0)
