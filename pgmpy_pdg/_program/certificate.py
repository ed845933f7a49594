"""The score of a distribution, and the dual bounds that say how far from the optimum it can be.

A dual point is one *multiplier* per cell: `v = β log(Q/P)` for a table Q of our choice. In a certain row,
v is a Lagrange multiplier with `E_P v ≤ 0`. Whatever multipliers come in are first made to fit that form,
so the bounds hold whichever solver offered them.
"""

import math
from dataclasses import dataclass

import numpy as np

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import collect, distribute
from pgmpy_pdg._program.terms import divergence_terms
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats

# A proof of infeasibility must survive a relative error of this size in each multiplier, far above rounding.
_MULTIPLIER_ROUNDING = 1e-11


@dataclass(frozen=True)
class Certificate:
    """What can be proved of a distribution, whichever solver found it."""

    score: float  # with the certain rows taken as met
    gap: float  # how far the score is from the dual bound
    violation: float  # the most by which a certain cell's probability is off
    error_bound: float  # on the probability of any event; infinite where the gap implies none


def certify(problem: Problem, gamma: Gamma, log_conditionals: Floats, multipliers: Floats) -> Certificate:
    """Score a distribution, and bound its distance from the optimum. At 0 and 0⁺ the score is OInc."""
    rows, certain = problem.cell_rows, problem.certain
    log_entries, log_features = distribute(problem.layout, log_conditionals)
    log_arc_conditionals, log_rows = problem.normalise_rows(log_features[: len(rows)])
    row_masses = np.exp(log_rows)
    cell_masses = np.exp(log_rows[rows] + log_arc_conditionals)
    multipliers = _admissible(problem, multipliers)
    misses = np.abs(cell_masses - row_masses[rows] * np.exp(problem.log_tables))
    violation = float(misses[certain[rows]].max(initial=0))
    # A distribution that misses a constraint, however slightly, can score below the minimum by about this.
    slack = abs(float(cell_masses @ (multipliers * certain[rows])))

    score = _observational(problem, log_arc_conditionals, row_masses)
    if not gamma.is_positive:
        lower_bound = _lowest_total(problem, multipliers + problem.row_costs[rows])
        return Certificate(score, abs(score - max(lower_bound, 0.0)) + slack, violation, math.inf)

    weight = gamma.weight
    entropy = -_weighted_sum(np.exp(log_entries), log_conditionals)
    score += weight * (_arc_entropies(problem, log_arc_conditionals, cell_masses) - entropy)

    # score(μ) − D(Q) = Σ w KL(μ(T|S) ‖ Q) + γ KL(μ ‖ μ_Q), which is summed here without cancellation.
    log_dual_tables = problem.log_tables + multipliers / np.where(problem.betas > 0, problem.betas, 1)[rows]
    prices = multipliers + problem.costs_at(weight)[rows]
    potentials = problem.alphas[rows] * log_dual_tables - prices / weight
    log_dual_conditionals, _ = collect(problem.layout, potentials, False)
    log_separators = log_features[problem.layout.entry_separator]
    mismatch = divergence_terms(log_entries, log_separators + log_dual_conditionals).sum()
    residuals = problem.sum_rows(divergence_terms(log_arc_conditionals, log_dual_tables))
    convex_weights = np.where(certain, 0.0, np.maximum(problem.betas - weight * problem.alphas, 0))
    gap = float(weight * mismatch + row_masses @ (convex_weights * residuals))
    if certain.any():
        return Certificate(score, gap + slack, violation, math.inf)
    return Certificate(score, gap, violation, math.sqrt(gap / (2 * weight)))


def incompatibilities(problem: Problem, log_conditionals: Floats) -> tuple[float, float]:
    """A distribution's OInc, with the certain rows taken as met, and its SInc. Convexity is not needed."""
    log_entries, log_features = distribute(problem.layout, log_conditionals)
    log_arc_conditionals, log_rows = problem.normalise_rows(log_features[: len(problem.cell_rows)])
    cell_masses = np.exp(log_rows[problem.cell_rows] + log_arc_conditionals)
    structural = _arc_entropies(problem, log_arc_conditionals, cell_masses)
    structural += _weighted_sum(np.exp(log_entries), log_conditionals)
    return _observational(problem, log_arc_conditionals, np.exp(log_rows)), structural


def proves_infeasible(problem: Problem, multipliers: Floats) -> bool:
    """Whether the multipliers show that no distribution meets the certain rows.

    One that met them would give `Σ (v − E_P v)` the mean zero, which cannot be if that sum is positive in
    every joint state (Farkas' lemma).
    """
    lagrange = multipliers * problem.certain[problem.cell_rows]
    rounding = _MULTIPLIER_ROUNDING * (np.abs(lagrange) + problem.row_means(np.abs(lagrange)))
    return _lowest_total(problem, lagrange - problem.row_means(lagrange) - rounding) > 0


def _observational(problem: Problem, log_arc_conditionals: Floats, row_masses: Floats) -> float:
    divergences = problem.sum_rows(divergence_terms(log_arc_conditionals, problem.log_tables))
    return float(row_masses @ (np.where(problem.certain, 0, problem.betas) * divergences + problem.row_costs))


def _arc_entropies(problem: Problem, log_arc_conditionals: Floats, cell_masses: Floats) -> float:
    """`Σ α H(T|S)`, in which a silent row counts with the most that it could."""
    stated = -_weighted_sum(problem.alphas[problem.cell_rows] * cell_masses, log_arc_conditionals)
    return stated + float(problem.structural_costs[problem.cell_rows] @ cell_masses)


def _admissible(problem: Problem, multipliers: Floats) -> Floats:
    """Adjust any multipliers to a feasible dual point."""
    certain = problem.certain[problem.cell_rows]
    betas = np.where(certain, 0.0, problem.betas[problem.cell_rows])
    log_ratios = np.divide(multipliers, betas, out=np.zeros(len(betas)), where=betas > 0)
    soft = betas * problem.normalise_ratios(log_ratios)
    return np.where(certain, multipliers - np.maximum(problem.row_means(multipliers), 0), soft)


def _lowest_total(problem: Problem, cell_values: Floats) -> float:
    """The least sum of the values of its cells that any joint state has."""
    return -collect(problem.layout, -cell_values, True)[1]


def _weighted_sum(weights: Floats, log_values: Floats) -> float:
    return float(weights @ np.where(weights > 0, log_values, 0))
