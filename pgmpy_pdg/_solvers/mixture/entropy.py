"""A lower bound on the entropy of a mixture of products, which has no closed form.

For components q_k with weights π_k, and any positive functions f_k,

    H(μ) ≥ Σ_k π_k (E_k[log f_k] − log Σ_j π_j E_j[q_k f_k]),

with equality if each f_k is in proportion to 1/μ wherever q_k has mass. That is Donsker and Varadhan's bound
on each KL(q_k ‖ μ). With products for the f_k, the *smoothing factors*, every mean is a product of sums.

The simpler bound H(X | component) would charge for all that tells the components apart, and so for every
dependence. At γ = β it makes a network's best mixture a single product.
"""

import numpy as np

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers

# Added to each overlap, so that one of 0 can be divided out of a product. It can only lower the bound.
_LEAST_OVERLAP = 1e-30
# A smaller product is taken for this, since subnormal numbers are slow. That too can only lower the bound.
_LEAST_PRODUCT = 1e-200


@kernel
def log_overlaps(
    state_start: Integers, tables: Floats, smoothed: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each `log Σ_j π_j E_j[r_k]`, for products r_k, and the derivatives of their weighted sum.

    Each r_k must have the mean 1 under its own component. The derivatives are in the weights (but for the
    logarithms themselves), in the tables and in `smoothed`. The last two are per unit of weight.
    """
    count = len(weights)
    products, overlaps = np.ones((count, count)), np.empty((count, count))
    flat, flat_overlaps = products.reshape(count * count), overlaps.reshape(count * count)
    for variable in range(len(state_start) - 1):
        first, last = state_start[variable], state_start[variable + 1]
        np.dot(smoothed[first:last].T.copy(), tables[first:last], overlaps)
        for pair in range(len(flat)):
            flat[pair] = max(flat[pair] * (flat_overlaps[pair] + _LEAST_OVERLAP), _LEAST_PRODUCT)
    logs, by_weights = np.empty(count), np.zeros(count)
    for component in range(count):
        total = np.dot(products[component], weights)
        logs[component], share = np.log(total), weights[component] / total
        for other in range(count):
            by_weights[other] += share * products[component, other]
            products[component, other] *= share * weights[other]
    by_tables, by_smoothed = np.empty(tables.shape), np.empty(tables.shape)
    for variable in range(len(state_start) - 1):
        first, last = state_start[variable], state_start[variable + 1]
        # Computed again, as keeping them all would take the square of the components for each variable.
        np.dot(smoothed[first:last].T.copy(), tables[first:last], overlaps)
        for pair in range(len(flat)):
            flat_overlaps[pair] = flat[pair] / (flat_overlaps[pair] + _LEAST_OVERLAP)
        np.dot(smoothed[first:last], overlaps, by_tables[first:last])
        np.dot(tables[first:last], overlaps.T, by_smoothed[first:last])
    return logs, by_weights, by_tables / weights, by_smoothed / weights
