"""One Newton step towards the optimum at one γ.

There, μ is the distribution μ_Q that the dual tables Q induce, and `log Q = log μ(T|S)`. The step
linearises both equations. Keeping μ as an unknown beside Q matters: μ_Q magnifies any error in Q by β/γ,
which would shrink the steps as γ falls.
"""

import numpy as np

from pgmpy_pdg._program.double_double import scaled, two_sum
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.sum_product import collect, collect_pairs, distribute
from pgmpy_pdg._solvers.newton.iterate import Iterate, PenalisedScore, scale
from pgmpy_pdg._solvers.newton.linear import LinearSolver
from pgmpy_pdg._solvers.newton.move import move
from pgmpy_pdg._solvers.newton.strategies import LOG_DEAD, Tactics
from pgmpy_pdg._solvers.newton.system import System, weigh
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats

# Overlapping certain tables make the system singular but for its softness, which must outweigh rounding.
_LEAST_SOFTNESS = 1e-14
# Beyond this residual its exponential is far from linear, so even a stiff row linearises the logarithm.
_LARGEST_PLAIN_RESIDUAL = 5.0
# A separator state freezes at this multiple of a row's log probability, since active rows lean on rarer ones.
_SEPARATOR_MARGIN = 5


def product_of_tables(problem: Problem, gamma: float) -> Iterate:
    """The exact optimum when every β is γα: the normalised product of the tables, each to its power α."""
    rows = problem.cell_rows
    costs = problem.row_costs / gamma + problem.structural_costs
    potentials = problem.alphas[rows] * problem.log_tables - costs[rows]
    log_conditionals, _ = collect(problem.layout, potentials, False)
    log_ratios = problem.arc_conditionals(log_conditionals)[0] - problem.log_tables
    # A table's sum is off by rounding. Left in the ratios, that would act as a cost and grow as 1/γ.
    return Iterate.rounded(log_conditionals, problem.normalise_ratios(log_ratios))


def newton_step(
    problem: Problem, iterate: Iterate, betas: Floats, gamma: float, tactics: Tactics, solve: LinearSolver
) -> tuple[Iterate, float]:
    """Return the next iterate and the step's size, which is infinite if the step broke down.

    `betas` are finite, one per row. One below γα is taken as γα, which keeps the problem convex.
    """
    layout, score = problem.layout, _score(problem, betas, gamma)
    system = _linearise(layout, score, iterate, tactics)
    try:
        unknowns = solve(system)
    except np.linalg.LinAlgError:
        return iterate, np.inf
    moved, size = move(layout, score, system, iterate, unknowns, tactics.log_free_share)
    return (moved, size) if size < np.inf else (iterate, np.inf)


def system_at(problem: Problem, iterate: Iterate, betas: Floats, gamma: float) -> System:
    """The linear system that a step from this iterate would solve."""
    return _linearise(problem.layout, _score(problem, betas, gamma), iterate, Tactics())


def mismatch(problem: Problem, iterate: Iterate, betas: Floats, gamma: float) -> float:
    """The distance from μ to μ_Q. A step in rows too rare to count in its size can still revive them."""
    induced = _induced(problem.layout, _score(problem, betas, gamma), iterate)
    return problem.distance(iterate.log_conditionals, induced)


def _score(problem: Problem, betas: Floats, gamma: float) -> PenalisedScore:
    convex_betas = np.maximum(betas, gamma * problem.alphas)
    return PenalisedScore(
        problem.log_tables, problem.alphas, convex_betas, problem.costs_at(gamma), float(gamma)
    )


@kernel
def _induced(layout: Layout, score: PenalisedScore, iterate: Iterate) -> Floats:
    """The log conditionals of μ_Q, the distribution that the dual tables induce."""
    highs, lows = np.empty(len(iterate.log_ratios)), np.empty(len(iterate.log_ratios))
    for row in range(len(score.alphas)):
        for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
            multiplier, low = scaled(iterate.log_ratios[cell], iterate.remainders[cell], score.betas[row])
            price, remainder = two_sum(multiplier, score.costs[row])
            high, low = scaled(price, low + remainder, -1 / score.gamma)
            structural = score.alphas[row] * (score.log_tables[cell] + iterate.log_ratios[cell])
            highs[cell], remainder = two_sum(high, structural)
            lows[cell] = low + remainder
    return collect_pairs(layout, highs, lows, np.bool_(False))[0]


@kernel
def _linearise(layout: Layout, score: PenalisedScore, iterate: Iterate, tactics: Tactics) -> System:
    """Build Newton's linear system at an iterate."""
    current, cell_count, row_count = iterate.log_conditionals, len(iterate.log_ratios), len(score.alphas)
    log_entries, log_features = distribute(layout, current)
    active = np.empty(len(log_features), np.bool_)
    for state in range(cell_count, len(active)):
        active[state] = log_features[state] > _SEPARATOR_MARGIN * tactics.log_frozen
    dual_tables, residuals, gains = np.empty(cell_count), np.empty(cell_count), np.empty(cell_count)
    couplings, softness = np.empty(row_count), np.empty(row_count)
    for row in range(row_count):
        stiffness = score.betas[row] / score.gamma
        couplings[row] = max(stiffness - score.alphas[row], 0.0) / scale(stiffness)
        softness[row] = max(1 / scale(stiffness), _LEAST_SOFTNESS)
        cells = range(layout.cell_start[row], layout.cell_start[row + 1])
        peak, total = -np.inf, 0.0
        for cell in cells:
            peak = max(peak, log_features[cell])
        for cell in cells:
            total += np.exp(log_features[cell] - peak)
        log_total = np.log(total)
        for cell in cells:
            log_dual_table = score.log_tables[cell] + iterate.log_ratios[cell]
            dual_tables[cell] = np.exp(log_dual_table)
            active[cell] = peak + log_total > tactics.log_frozen
            residual = log_features[cell] - peak - log_total - log_dual_table
            plain = stiffness > tactics.plain_stiffness and abs(residual) < _LARGEST_PLAIN_RESIDUAL
            if peak < LOG_DEAD:
                plain = False
                softness[row] = max(softness[row], tactics.damping * abs(residual / peak))
            residuals[cell] = np.expm1(residual) if plain else residual
            gains[cell] = np.exp(residual) if plain else 1.0
    drift = _induced(layout, score, iterate)
    for entry in range(len(drift)):
        drift[entry] -= current[entry]
    conditionals, link_weights = weigh(layout, current, log_entries, log_features)
    return System(
        conditionals,
        log_entries,
        drift,
        link_weights,
        log_features,
        active,
        dual_tables,
        residuals,
        gains,
        couplings,
        softness,
    )
