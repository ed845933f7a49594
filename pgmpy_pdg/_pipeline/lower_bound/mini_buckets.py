"""An upper bound on the sum of a product of factors that is too wide to sum, by weighted mini-buckets.

Variables are eliminated as usual, but the factors of one are split into small *mini-buckets*. Each of k then
gets 1/k of the variable's entropy, by Hölder's inequality: `Σ Π f ≤ Π (Σ f^k)^(1/k)`. The method is that of
Liu and Ihler, "Bounding the Partition Function using Hölder's Inequality", ICML 2011.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor, eliminate_buckets, product
from pgmpy_pdg._support.types import count_entries

# A factor tries only the latest mini-buckets, or a hub's cost would be quadratic in its factors.
_MOST_TRIALS = 8


def log_total_bound(
    factors: Iterable[LogFactor], order: Sequence[int], cardinalities: Sequence[int], most_entries: int
) -> float:
    """At least the log sum of the factors' product over the variables in `order`, which must hold theirs.

    It is exact if the order makes no cluster of over `most_entries`, and −∞ only if the product is all zero.
    """

    def messages(variable: int, bucket: list[LogFactor]) -> list[LogFactor]:
        bucket = bucket or [LogFactor((variable,), np.zeros(cardinalities[variable]))]
        parts = _mini_buckets(bucket, cardinalities, most_entries)
        powers = [LogFactor(part.scope, len(parts) * part.values) for part in parts]
        if len(parts) > 1:
            powers = _matched(powers)
        sums = [power.marginal(set(power.scope) - {variable}) for power in powers]
        return [LogFactor(total.scope, np.asarray(total.values / len(parts))) for total in sums]

    return math.fsum(float(constant.values) for constant in eliminate_buckets(factors, order, messages))


def _mini_buckets(bucket: list[LogFactor], cardinalities: Sequence[int], most: int) -> list[LogFactor]:
    """Multiply the factors into a few, each of which is small or no larger than one of its own."""
    parts: list[tuple[set[int], list[LogFactor]]] = []
    for factor in sorted(bucket, key=lambda factor: -factor.values.size):
        for scope, members in parts[-_MOST_TRIALS:]:
            if (
                scope.issuperset(factor.scope)
                or count_entries(scope.union(factor.scope), cardinalities) <= most
            ):
                scope.update(factor.scope)
                members.append(factor)
                break
        else:
            parts.append((set(factor.scope), [factor]))
    return [product(members, tuple(sorted(scope)), cardinalities) for scope, members in parts]


def _matched(factors: list[LogFactor]) -> list[LogFactor]:
    """Factors with the same product, and one marginal on what they share. That tightens the inequality."""
    shared = set(factors[0].scope).intersection(*(factor.scope for factor in factors))
    marginals = [factor.marginal(shared) for factor in factors]
    mean = np.mean([marginal.values for marginal in marginals], axis=0)
    matched = []
    for factor, marginal in zip(factors, marginals, strict=True):
        shift = LogFactor(marginal.scope, mean - np.where(mean > -np.inf, marginal.values, 0))
        matched.append(LogFactor(factor.scope, factor.values + shift.broadcast(factor.scope)))
    return matched
