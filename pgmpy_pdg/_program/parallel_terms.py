"""Move α between parallel terms. SInc counts only its sum, so no score changes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._models.weights import is_concave, parallel_groups
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Scope


def mergeable_groups(terms: Iterable[Term]) -> list[list[Term]]:
    """Gather parallel terms. A merged one has one weight for all its rows, so none may be silent."""
    return parallel_groups(terms, lambda term: term.has_every_state and term.silent is None)


def aligned(
    values: NDArray[Any], scope: Scope, reference: Scope, cardinalities: Sequence[int]
) -> NDArray[Any]:
    """A table over `scope`, with its variables in the order of `reference` and its shape kept."""
    if scope == reference:
        return values
    table = values.reshape([cardinalities[variable] for variable in scope])
    return table.transpose([scope.index(variable) for variable in reference]).reshape(values.shape)


def balance_alphas(terms: Sequence[Term], gamma: float) -> list[Term]:
    """Share α out in proportion to β, where that makes each parallel term as convex as their sum is."""
    alphas = {}
    for group in mergeable_groups(terms):
        alpha, beta = math.fsum(term.alpha for term in group), math.fsum(term.beta for term in group)
        is_uneven = any(is_concave(gamma, term.alpha, term.beta) for term in group)
        if is_uneven and not is_concave(gamma, alpha, beta):
            firmest = max(group, key=lambda term: term.beta)
            for term in group:
                alphas[term] = alpha * (term is firmest if math.isinf(beta) else term.beta / beta)
    return [replace(term, alpha=alphas[term]) if term in alphas else term for term in terms]


def one_term_per_mechanism(terms: Sequence[Term], cardinalities: Sequence[int]) -> list[Term]:
    """Give all of a mechanism's α, which is 1, to one term. That term's rows then stand for its table."""
    result = []
    for group in parallel_groups(terms, lambda term: term.has_every_state):
        if not any(term.alpha for term in group):
            result += group
            continue
        whole = [term for term in group if term.silent is None or len(group) == 1]
        carrier = max(whole, key=lambda term: term.beta) if whole else _bare_mechanism(group, cardinalities)
        result.append(carrier if carrier.alpha == 1 else replace(carrier, alpha=1.0))
        result += [replace(term, alpha=0.0) for term in group if term is not carrier]
    return result


def _bare_mechanism(group: Sequence[Term], cardinalities: Sequence[int]) -> Term:
    """A term without numbers, for tables that all have silent rows. It is silent where they all are."""
    first = group[0]
    silent = [
        aligned(term.silent, term.sources, first.sources, cardinalities)
        for term in group
        if term.silent is not None
    ]
    uniform = np.full(first.log_table.shape, -math.log(first.log_table.shape[1]))
    return replace(
        first, log_table=uniform, beta=0.0, finite_beta=0.0, arcs=(), silent=np.all(silent, axis=0)
    )
