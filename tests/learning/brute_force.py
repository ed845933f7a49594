"""Small networks with gaps, and their likelihood from the whole joint distribution."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import rel_entr, softmax

from tests.builders import graph

STATES = {0: 2, 1: 3, 2: 2, 3: 2}
DIAMOND = ([], [0]), ([0], [1]), ([0], [2]), ([2, 1], [3])


def network(seed=0, families=DIAMOND, states=STATES):
    rng, pdg = np.random.default_rng(seed), graph(states)
    for sources, targets in families:
        height, width = (int(np.prod([states[v] for v in side])) for side in (targets, sources))
        pdg.add_arc(sources, targets, rng.dirichlet(np.full(height, 2), width).T)
    return pdg


def with_gaps(pdg, count=300, share=0.3, seed=0):
    data = pdg.simulate(count, seed=seed)
    return data.mask(np.random.default_rng(seed + 1).random(data.shape) < share)


def joint(pdg, tables):
    """The product of some tables, by their arcs' names. The variables must be numbers."""
    operands = []
    for name, values in tables.items():
        scope = [*pdg.get_arc(name).targets, *pdg.get_arc(name).sources]
        operands += [values.reshape([pdg.get_cardinality(v) for v in scope]), scope]
    return np.einsum(*operands, sorted(pdg.nodes()))


def tables_of(pdg, names=None):
    arcs = [arc for arc in pdg.arcs if arc.alpha] if names is None else map(pdg.get_arc, names)
    return {arc.name: np.nan_to_num(arc.values, nan=1 / len(arc.values)) for arc in arcs}


def likelihood_of(pdg, data: pd.DataFrame):
    """The log-likelihood of the rows, as a function of the joint distribution."""
    variables = sorted(pdg.nodes())
    states = np.indices([pdg.get_cardinality(v) for v in variables]).reshape(len(variables), -1).T
    rows, counts = np.unique(
        data.reindex(columns=variables).fillna(-1).to_numpy(int), axis=0, return_counts=True
    )
    fits = ((rows[:, None] == states) | (rows[:, None] < 0)).all(axis=2)
    return lambda whole: counts @ np.log(fits @ whole.ravel())


def family_marginal(whole, arc):
    return np.einsum(whole, range(whole.ndim), [*arc.targets, *arc.sources]).reshape(arc.values.shape)


def divergence(whole, arc):
    marginal = family_marginal(whole, arc)
    return np.nansum(rel_entr(marginal, arc.values * marginal.sum(axis=0)))


def maximise(pdg, data, learned, mechanisms, pseudo_count=0.0, cost=lambda whole: 0.0, miss=None):
    """The best tables and their objective by SciPy, with `miss` of the joint distribution held at 0."""
    likelihood, fixed = likelihood_of(pdg, data), tables_of(pdg, mechanisms)
    ends = np.cumsum([fixed[name].size for name in learned])

    def tables(logits):
        parts = zip(learned, np.split(logits, ends[:-1]), strict=True)
        return {name: softmax(part.reshape(fixed[name].shape), axis=0) for name, part in parts}

    def loss(logits):
        whole = joint(pdg, fixed | (own := tables(logits)))
        prior = pseudo_count * sum(np.log(table).sum() for table in own.values())
        return -(likelihood(whole) + prior - cost(whole)) / len(data)

    held = [{"type": "eq", "fun": lambda logits: miss(joint(pdg, fixed | tables(logits)))}] if miss else []
    start = np.random.default_rng(0).normal(scale=0.3, size=ends[-1])
    options = {"ftol": 1e-15, "maxiter": 1000}
    result = minimize(loss, start, method="SLSQP", jac="3-point", constraints=held, options=options)
    return tables(result.x), -result.fun * len(data)


def assert_maximum(pdg, expected):
    tables, objective = expected
    report = pdg.fit_report
    assert report.converged
    assert (np.diff(report.objectives) >= 0).all()
    assert abs(report.objectives[-1] - objective) < 1e-6
    for name, values in tables.items():
        np.testing.assert_allclose(pdg.get_arc(name).values, values, rtol=0, atol=1e-5)
