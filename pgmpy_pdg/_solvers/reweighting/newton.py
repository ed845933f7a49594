"""Minimise the dual by Newton's method, along a path of rising stiffness if the direct way fails."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from pgmpy_pdg._solvers.reweighting.dual import Dual, DualPoint
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats

# The residual that is aimed at, and the one that will do once rounding stops it from falling.
_GOAL, _ENOUGH = 1e-11, 1e-8
_MOST_STEPS, _PATIENCE = 100, 15
# Overlapping tables make the Hessian singular. This share of its diagonal is just above its rounding.
_RIDGE = 1e-12
# Beyond this many unknowns, conjugate gradients are cheaper than a factorisation.
_MOST_DENSE = 1500
_MOST_PRODUCTS = 500
# A step may raise no entry above this logarithm of its mass, or of an average one's if that is more.
_GREATEST_RISE = 6.0
_MOST_HALVINGS, _SUFFICIENT_FALL = 40, 1e-4
# An entry at a bound has no curvature. It keeps a share of its mass, as damping (Levenberg-Marquardt).
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-12
# The path starts at this softness, and each stage multiplies it by the second number.
_FIRST_SOFTNESS, _STIFFENING = 0.1, 0.1
# A stage that fails is shortened, until it would multiply the softness by more than this.
_LEAST_STIFFENING = 0.7
# Potentials are about the inverse of this, and their rounding has to stay below the residual that will do.
_LEAST_SOFTNESS = 1e-6
# In a compromise, every other row is at least this many times softer than a certain one.
_PRECEDENCE = 1000


class NewtonResult(NamedTuple):
    """Where a descent ended."""

    point: DualPoint
    steps: int
    softness: Floats  # of the dual that was minimised
    has_converged: bool
    is_disproved: bool = False  # nothing meets the certain rows
    is_feasible: bool = False  # it meets them, even if it has not converged


def minimise(dual: Dual, start: Floats | None = None) -> NewtonResult:
    """The optimum, or else the end of the search for it."""
    if dual.is_closed:
        return descend(dual, most_steps=0)._replace(has_converged=False)
    direct = descend(dual, start)
    if direct.has_converged or direct.is_disproved:
        return direct
    is_certain = dual.softness == 0
    eased = dual.with_softness(np.where(is_certain, 0, np.maximum(dual.softness, _FIRST_SOFTNESS)))
    near = _stiffened(eased, is_certain, _LEAST_SOFTNESS)
    last = descend(eased, near.point.potentials)
    steps = direct.steps + near.steps + last.steps
    if last.has_converged and (last.softness != dual.softness).any():
        last = _stiffened(dual, ~is_certain, dual.softness[~is_certain].min(), last.point.potentials)
        return last._replace(
            steps=steps + last.steps,
            has_converged=bool((last.softness == dual.softness).all()),
            is_feasible=True,
        )
    return last._replace(steps=steps)


def compromise(dual: Dual) -> NewtonResult:
    """The optimum in which the certain rows are all equally stiff, and far stiffer than any other."""
    softness = np.where(dual.softness == 0, 0, np.maximum(dual.softness, _LEAST_SOFTNESS * _PRECEDENCE))
    return _stiffened(dual.with_softness(softness), np.ones(len(softness), bool), _LEAST_SOFTNESS)


def _stiffened(
    dual: Dual, eased: NDArray[np.bool_], least: float, start: Floats | None = None
) -> NewtonResult:
    """Lower a floor on the softness of some unknowns in stages, to the least or as far as can be solved for.

    Where tables clash, their potentials grow in proportion to the stiffness, so a secant predicts each stage.
    """
    path: list[tuple[float, NewtonResult]] = []
    floor, steps, factor = _FIRST_SOFTNESS, 0, _STIFFENING
    while factor < _LEAST_STIFFENING:
        descent = descend(dual.with_softness(np.maximum(dual.softness, floor * eased)), start, patient=True)
        steps += descent.steps
        if descent.has_converged or not path:
            path = [*path[-1:], (floor, descent)]
            if floor <= least:
                break
        else:
            factor = math.sqrt(factor)
        (older, before), (last, latest) = path[0], path[-1]
        floor = least if factor * last < least * (1 + 1e-9) else factor * last
        reach = (1 / floor - 1 / last) / (1 / last - 1 / older) if older != last else 0
        start = latest.point.potentials + reach * (latest.point.potentials - before.point.potentials)
    return path[-1][1]._replace(steps=steps)


def descend(
    dual: Dual, start: Floats | None = None, most_steps: int = _MOST_STEPS, patient: bool = False
) -> NewtonResult:
    """Take Newton steps until they converge or stall. `patient` is for a dual that has a minimum."""
    patience = most_steps if patient else _PATIENCE
    point = dual.at(np.zeros(dual.design.size) if start is None else start)
    damping, best, stalls = _FIRST_DAMPING, math.inf, 0
    for steps in range(most_steps + 1):
        cancellation.check()
        residual = point.residual
        best, stalls = (residual, 0) if residual < best / 2 else (best, stalls + 1)
        if residual <= _GOAL or (residual <= _ENOUGH and stalls) or stalls > patience or steps == most_steps:
            break
        direction = newton_direction(dual, point, damping)
        if stalls and (dual.is_disproved_by(direction) or dual.is_disproved_by(point.potentials)):
            return NewtonResult(point, steps, dual.softness, has_converged=False, is_disproved=True)
        found, length = _line_search(dual, point, direction)
        if found is None and (dual.bounds is None or damping == 1):
            break
        point = found or point
        damping = max(damping / 10, _LEAST_DAMPING) if length == 1 else min(damping / math.sqrt(length), 1.0)
    return NewtonResult(point, steps, dual.softness, point.residual <= _ENOUGH)


def newton_direction(dual: Dual, point: DualPoint, damping: float = _LEAST_DAMPING) -> Floats:
    """Solve with the Hessian `Jᵀ Cov J + s M (diag Q − Q Qᵀ)`, where J centres each row by Q."""
    design, tables, masses, totals = dual.design, point.tables, point.masses, point.totals
    if dual.bounds is not None:
        is_inside = (dual.bounds.low < point.log_weights) & (point.log_weights < dual.bounds.high)
        masses = masses * np.where(is_inside, 1, damping)
        totals = design.totals(masses)
    is_feature = np.arange(design.size) >= design.cell_count
    curvatures = dual.softness * point.row_masses * (tables + is_feature)
    diagonal = np.where(is_feature, 1, np.maximum(point.totals, tables * point.row_masses)) + curvatures
    scales = dual.is_free / np.sqrt(np.maximum(diagonal, 1e-200))
    means = totals / math.sqrt(masses.sum())

    if design.size > _MOST_DENSE:

        def product(vector: Floats) -> Floats:
            centred = scales * vector - dual.row_sums(tables * scales * vector)
            covariances = design.totals(masses * design.times(centred)) - means * (means @ centred)
            covariances -= tables * dual.row_sums(covariances)
            return scales * (covariances + curvatures * centred) + _RIDGE * vector

        operator = LinearOperator((design.size, design.size), product, dtype=np.float64)
        accuracy = min(max(point.residual, 1e-4), 1e-2)
        return np.asarray(
            -scales * cg(operator, scales * point.gradient, rtol=accuracy, maxiter=_MOST_PRODUCTS)[0]
        )

    hessian = design.second_moments(masses) - np.outer(means, means) + np.diag(curvatures)
    for _ in range(2):
        hessian = (hessian - tables[:, None] * dual.row_sums(hessian)).T
    hessian *= np.outer(scales, scales)
    ridge = _RIDGE
    while True:
        try:
            factor = linalg.cho_factor(hessian + ridge * np.eye(design.size), check_finite=False)
            return np.asarray(-scales * linalg.cho_solve(factor, scales * point.gradient, check_finite=False))
        except linalg.LinAlgError:
            if ridge > 1:
                return -(scales**2) * point.gradient
            ridge *= 100


def _line_search(dual: Dual, point: DualPoint, direction: Floats) -> tuple[DualPoint | None, float]:
    """The next point, if a step lowers the dual, and the share of the direction that was taken."""
    slope, length = float(point.gradient @ direction), 1.0
    if dual.bounds is None and np.abs(direction).max() > 1:
        rises = dual.design.times(direction - dual.row_sums(point.tables * direction))
        rises -= point.masses @ rises
        room = _GREATEST_RISE + np.maximum(-math.log(len(rises)) - point.log_weights, 0)
        length = 1 / max(float((rises / room).max()), 1.0)
    noise = 1e-14 * (1 + abs(point.value) + float(np.abs(point.potentials).max()))
    for _ in range(_MOST_HALVINGS):
        trial = dual.at(point.potentials + length * direction)
        fall = point.value - trial.value
        # Once rounding hides the fall, the slope shows that the step has not gone far past the minimum.
        if fall > max(-_SUFFICIENT_FALL * length * slope, noise) or (
            fall >= -noise and trial.gradient @ direction <= -slope / 2
        ):
            return trial, length
        length /= 2
    return None, length
