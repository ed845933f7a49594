"""Weights worked out with none of the package's code."""

import cvxpy as cp
import numpy as np
import pandas as pd

SIZES = {"sex": 2, "age": 4, "region": 3, "job": 3}


def survey(seed=0, rows=400):
    """Respondents with correlated answers, a base weight and an income, on an index that is not 0, 1, ..."""
    rng = np.random.default_rng(seed)
    trait = rng.random(rows)
    columns = {
        name: (np.where(rng.random(rows) < 0.4, trait, rng.random(rows)) * size).astype(int)
        for name, size in SIZES.items()
    }
    numbers = {"base": rng.uniform(0.5, 3, rows), "income": rng.gamma(4, 10, rows) * (1 + trait)}
    return pd.DataFrame(columns | numbers, index=rng.permutation(rows) + 1000)


def random_margins(seed=0):
    rng = np.random.default_rng(seed)
    return {name: dict(enumerate(rng.dirichlet(np.full(size, 30)))) for name, size in SIZES.items()}


def indicators(frame, key, labels):
    """A row for each category or group of a margin, with a 1 for each of its respondents."""
    if isinstance(key, tuple):
        return np.array(
            [(frame[list(key)].to_numpy(object) == np.array(label, object)).all(axis=1) for label in labels],
            float,
        )
    return np.array([frame[key].isin(np.atleast_1d(label)) for label in labels], float)


def proportional_fit(frame, margins, base=None):
    """Weights of mean 1, for margins of shares that cover every row."""
    weights = np.ones(len(frame)) if base is None else np.array(base, float)
    tables = [(indicators(frame, key, own), np.array(list(own.values()))) for key, own in margins.items()]
    for _ in range(1000):
        before = weights
        for members, shares in tables:
            weights = weights * ((len(frame) * shares / (members @ weights)) @ members)
        if np.abs(weights - before).max() < 1e-13:
            return weights
    raise AssertionError("It does not converge.")


def cone_program(frame, margins, base=None, bounds=None, means=None, betas=None):
    """Weights of mean 1, from the definition."""
    count, betas = len(frame), betas or {}
    base = np.ones(count) if base is None else np.asarray(base) / np.mean(base)
    weights = cp.Variable(count)
    cost, constraints = cp.sum(cp.rel_entr(weights, base)), [cp.sum(weights) == count]
    for key, own in margins.items():
        totals, asked = indicators(frame, key, own) @ weights, count * np.array(list(own.values()))
        if key in betas:
            cost += betas[key] * cp.sum(cp.rel_entr(totals, asked))
        else:
            constraints.append(totals[1:] == asked[1:])
    for column, mean in (means or {}).items():
        miss = ((frame[column] - mean) / frame[column].std(ddof=0)).to_numpy() @ weights
        if column in betas:
            cost += betas[column] * cp.square(miss) / (2 * count)
        else:
            constraints.append(miss == 0)
    if bounds:
        constraints += [weights >= bounds[0], weights <= bounds[1]]
    tight = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10, "max_step_fraction": 0.8}
    cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL", **tight)
    return weights.value
