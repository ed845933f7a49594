"""Newton's linear system.

Let δ(x) be the change of `log μ` in the joint state x: the sum of a known `drift` per entry and of
`−coupling · (y − E_Q y)` per cell, where y is the unknown. Each cell t, beside its row's pivot p, asks that

    r[t] − r[p] = softness · (y[t] − y[p]),    with r[t] = residual[t] + gain[t] · E[δ | t].

Only conditional probabilities enter, so a row of probability 1e-200 is as well scaled as any other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.underflow import LOG_UNDERFLOW

# Relative changes count in full down to about this probability, and less below, where no answer shows them.
LOG_RELEVANT = math.log(1e-12)
# A lesser conditional probability is lost in the rounding of a mean.
NEGLIGIBLE_WEIGHT = 1e-20
# A lighter entry changes no mean, and its products would be subnormal numbers, which are slow.
_LOG_NEGLIGIBLE_WEIGHT = -100.0
# Above this log probability of a feature, none of its entries that count can underflow.
_LOG_LEAST_PLAIN_FEATURE = LOG_UNDERFLOW - _LOG_NEGLIGIBLE_WEIGHT


class System(NamedTuple):
    """The coefficients of Newton's linear system at one iterate."""

    conditionals: Floats  # per entry
    log_entries: Floats  # per entry
    drift: Floats  # per entry: log μ_Q − log μ, in conditionals
    link_weights: Floats  # per link: the probability of the entry, given the feature
    log_features: Floats  # per feature
    active: NDArray[np.bool_]  # per feature: whether it has an unknown, or stays at 0
    dual_tables: Floats  # Q, per cell
    residuals: Floats  # per cell: how far μ(t|s) is from Q
    gains: Floats  # per cell: the residual's derivative in log μ(t|s)
    couplings: Floats  # per row: how strongly y moves log μ
    softness: Floats  # per row: how strongly y moves log Q, which is γ/β in a stiff row


@kernel
def weigh(
    layout: Layout, log_conditionals: Floats, log_entries: Floats, log_features: Floats
) -> tuple[Floats, Floats]:
    """The probability of each entry given its separator state, and given each of its features.

    They are normalised anew: differences of large logarithms are inexact, and stiff rows need a total of 1.
    """
    conditionals, link_weights = np.zeros(len(log_entries)), np.zeros(len(layout.links))
    state_totals, totals = np.zeros(len(log_features)), np.zeros(len(log_features))
    for entry in range(len(log_entries)):
        if log_conditionals[entry] > _LOG_NEGLIGIBLE_WEIGHT:
            conditionals[entry] = np.exp(log_conditionals[entry])
            state_totals[layout.entry_separator[entry]] += conditionals[entry]
        log_entry = log_entries[entry]
        mass = np.exp(log_entry) if log_entry > LOG_UNDERFLOW else 0.0
        for number in range(layout.link_start[entry], layout.link_start[entry + 1]):
            link = np.uint64(number)
            feature = layout.links[link]
            log_weight = log_entry - log_features[feature]
            if log_weight > _LOG_NEGLIGIBLE_WEIGHT:
                plain = log_features[feature] > _LOG_LEAST_PLAIN_FEATURE
                link_weights[link] = mass if plain else np.exp(log_weight)
                totals[feature] += link_weights[link]
    for entry in range(len(conditionals)):
        conditionals[entry] /= state_totals[layout.entry_separator[entry]]
    for number in range(len(link_weights)):
        link_weights[number] /= totals[layout.links[number]]
    return conditionals, link_weights
