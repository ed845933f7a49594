"""The slopes of the inconsistency, which need no further solve.

A minimum moves as its objective does at the minimiser. So the slope in a table's logits is
`−β (μ(s,t) − μ(s) P(t|s))`, and that in β is the table's divergence. For a certain table the Lagrange
multipliers take the place of `β (μ(t|s) / P(t|s) − 1)`.
"""

import math
from collections.abc import Iterable

import numpy as np

from pgmpy_pdg._pipeline.derivatives.slopes import SETTLED, TOLERANCE, Slopes, TermCells, relative
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._program.parallel_terms import aligned
from pgmpy_pdg._program.presolve import presolve
from pgmpy_pdg._program.terms import Term, divergence_terms
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._support.gamma import ZERO
from pgmpy_pdg._support.types import Floats

# The error of a solve may be only an estimate, and is taken this many times.
_MARGIN = 10
# The relative error of a marginal.
_ROUNDING = 1e-14
# An entry this rare, in logarithms, may as well be 0, and so tie two certain tables together.
_LOG_NEGLIGIBLE = -25.0


def score_slopes(solved: SolvedModel, cells: TermCells) -> tuple[Slopes, Floats]:
    """The slopes at a solve, and each cell's mass. They are NaN for a certain table without multipliers."""
    masses = np.concatenate([np.empty(0), *solved.network.cell_masses(cells.terms)], axis=None)
    expected = cells.row_sums(masses) * cells.tables
    is_certain = np.isinf(cells.betas)
    logits = np.where(is_certain, 0, cells.betas) * (expected - masses)
    if is_certain.any():
        multipliers = np.where(is_certain & (expected > 0), _multipliers(solved, cells), 0)
        logits -= expected * (multipliers - cells.row_sums(cells.tables * multipliers))
    with np.errstate(divide="ignore"):
        divergences = divergence_terms(np.log(masses), np.log(expected))
    return Slopes(cells.term_sums(divergences), logits), masses


def settled_score_slopes(solves: Iterable[SolvedModel], cells: TermCells, is_last_resort: bool) -> Floats:
    """The slopes, laid out by `TermCells.flat`, from the first of ever tighter solves that is close enough.

    Those that never settle are NaN. Unless it `is_last_resort`, a lack of multipliers ends the search.
    """
    is_certain = np.isinf(cells.betas)
    # A slope magnifies the error of a mass by β. For a certain table that is the β which it resists.
    weights = np.maximum(np.where(is_certain, cells.betas[~is_certain].max(initial=0), cells.betas), 1)
    ones, magnified = np.ones(len(cells.terms)), cells.per_probability(weights)
    best, errors = np.full((2, len(ones) + len(weights)), np.inf)
    previous, previous_error = None, 0.0
    for solved in solves:
        slopes, masses = score_slopes(solved, cells)
        flat, error = cells.flat(slopes), solved.solution.error
        rounding = _ROUNDING * np.append(ones, magnified * masses)
        # A slope in a table is linear in the masses, so a proved error proves the tolerance, with no margin.
        margin = SETTLED / TOLERANCE if solved.solution.error_is_bound else _MARGIN
        bounds = error * np.append(_MARGIN * ones, margin * magnified)
        if previous is not None and _MARGIN * error <= previous_error:
            # A rare cell is usually as exact as a common one, in proportion. A closer solve shows whether.
            bounds = np.fmin(bounds, np.abs(flat - previous))
        found = relative(np.maximum(bounds, rounding), flat)
        best, errors = np.where(found < errors, flat, best), np.fmin(found, errors)
        if (errors <= SETTLED).all() or (np.isnan(flat).any() and not is_last_resort):
            break
        previous, previous_error = flat, error
    return np.where(errors <= (TOLERANCE if is_last_resort else SETTLED), best, np.nan)


def _multipliers(solved: SolvedModel, cells: TermCells) -> Floats:
    """Per cell of a certain term, and NaN where the fits do not determine them."""
    plan = solved.plan
    # Nothing resists a leaf.
    found = {leaf: np.zeros(leaf.log_table.shape) for leaf in plan.leaves if math.isinf(leaf.beta)}
    for fit in filter(_has_multipliers, solved.fits):
        found |= fit.method.multipliers(fit)
    values = np.full(len(cells.tables), np.nan)
    for merged, multipliers in found.items():
        group = [term for arc in merged.arcs if (term := plan.arc_terms[arc]) and arc in cells.places]
        certain = [term for term in group if math.isinf(term.beta)]
        if len(certain) != 1 or (plan.merged_rows and merged.arcs == plan.merged_rows.term.arcs):
            continue
        (term,) = certain
        values[cells.places[term.arcs[0]]] = _share(term, group, multipliers, plan.domain.cardinalities)
    return values


def _share(certain: Term, group: list[Term], multipliers: Floats, cardinalities: list[int]) -> Floats:
    """The multipliers of parallel terms add up to those of the merged one. The soft ones' are known."""
    size = certain.log_table.size
    share = aligned(multipliers, group[0].scope, certain.scope, cardinalities).ravel()[:size]
    for term in group:
        if 0 < term.beta < math.inf:
            with np.errstate(invalid="ignore"):
                ratios = certain.log_table - aligned(term.log_table, term.scope, certain.scope, cardinalities)
                share = share - term.beta * ratios.ravel()
    return share


def _has_multipliers(fit: Fit) -> bool:
    """Whether it has certain terms, whose multipliers are unique. At γ = ∞ the method itself checks that."""
    certain = [term for term in fit.task.terms if math.isinf(term.beta)]
    if len(certain) < 2 or fit.settings.gamma.is_infinite:
        return bool(certain)
    # Tables that presolve would take for a network can each move alone, unless zeros tie them together.
    components = presolve(certain, fit.task.cardinalities, ZERO, merge=False).components
    has_zeros = any(term.forbidden.any() for term in fit.task.terms)
    is_positive = not has_zeros and fit.outcome.candidate.log_conditionals.min() > _LOG_NEGLIGIBLE
    return is_positive and not any(component.terms for component in components)
