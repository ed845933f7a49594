"""The minimisers of OInc, worked out on the full joint table with none of the engine's code."""

import math
import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from tests.builders import cell_numbers


def best_fit(pdg):
    """A joint table that minimises OInc, from its definition. For finite β."""
    joint = cp.Variable(math.prod(pdg.get_cardinality().values()), nonneg=True)
    cost, possible = 0, np.ones(joint.size, dtype=bool)
    for arc in (arc for arc in pdg.arcs if arc.beta):
        to_cells, to_rows = _summations(pdg, arc)
        allowed = arc.values.ravel() > 0
        expected = arc.values.ravel()[:, None] * to_rows
        cost += arc.beta * cp.sum(cp.rel_entr(to_cells[allowed] @ joint, expected[allowed] @ joint))
        possible &= to_cells[allowed].any(axis=0)
    tight = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13, "max_step_fraction": 0.8}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It stops a little short of these tolerances, and says so.
        cp.Problem(cp.Minimize(cost), [cp.sum(joint) == 1, ~possible @ joint == 0]).solve("CLARABEL", **tight)
    return np.maximum(joint.value, 0) * possible


def brute_force_bounds(pdg, fit, event, likelihood):
    """The range of P(event | evidence) over the joint tables that share a best fit's conditionals and OInc.

    One Charnes–Cooper program for each end. The arguments hold a value per joint state.
    """
    equations, costs = [], np.zeros(len(fit))
    fit = np.where(fit > 1e-8, fit, 0)
    for arc in (arc for arc in pdg.arcs if arc.beta):
        to_cells, to_rows = _summations(pdg, arc)
        conditionals = (to_cells @ fit) / np.maximum(to_rows @ fit, 1e-300)
        equations.append(to_cells - conditionals[:, None] * to_rows)
        used = conditionals > 0
        costs += arc.beta * np.log(conditionals[used] / arc.values.ravel()[used]) @ to_cells[used]
    excess = costs - costs @ fit / fit.sum()
    excess[(np.abs(excess) < 1e-5) | (fit > 0)] = 0  # The fit is inexact, most of all in its rare states.
    equations = np.vstack([*equations, likelihood])
    targets = np.append(np.zeros(len(equations) - 1), 1)
    program = {"A_ub": [excess], "b_ub": [1e-9], "A_eq": equations, "b_eq": targets}
    low, high = (
        linprog(sign * event * likelihood, **program, options={"presolve": False}) for sign in (1, -1)
    )
    return low.fun, high.fun and -high.fun


def _summations(pdg, arc):
    """Per cell of the arc, which joint states lie in it, and which in its row."""
    cells, columns = cell_numbers(pdg, arc), arc.values.shape[1]
    numbers = np.arange(arc.values.size)[:, None]
    return (numbers == cells).astype(float), (numbers % columns == cells % columns).astype(float)
