"""Newton's linear system, solved by iteration where a factorisation at every step would cost too much.

A product with the matrix is linear in the entries. Its rows are conditional means, which already scales them
as a Jacobi preconditioner would, and the factors of an earlier step make a far better one. Away from the
optimum the matrix is not symmetric, so GMRES takes the place of conjugate gradients. It is written out
because SciPy's orthogonalises in a Python loop.

Y. Saad and M. H. Schultz, "GMRES: A Generalized Minimal Residual Algorithm for Solving Nonsymmetric Linear
Systems", SIAM Journal on Scientific and Statistical Computing 7 (1986), 856-869.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.means import conditional_means, drifted_residuals, live_part
from pgmpy_pdg._solvers.newton.system import LOG_RELEVANT, NEGLIGIBLE_WEIGHT, System
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# The forcing term of an inexact Newton method: each step gains two digits, and more would cost more products.
_FORCING = 1e-2
# With factors the last steps' digits are cheap, so they converge quadratically, down to this forcing term.
_LEAST_FORCING = 1e-6
# The equations of the rarest rows still count this much, or they would drift until they came to life.
_LOG_LEAST_WEIGHT = -7.0
# Copying the live entries costs about a product, which it soon saves if this share of them is dead.
_LEAST_DEAD_SHARE = 0.25
# One round of Gram-Schmidt loses orthogonality as the inverse square of the residual's share of the first.
# Below this share it gets a second round, or the iteration would stall.
_LEAST_SHARE_FOR_ONE_ROUND = 1e-4

Preconditioner = Callable[[Floats], Floats]


def solve_by_gmres(
    layout: Layout,
    system: System,
    most_products: int,
    precondition: Preconditioner | None = None,
    far_forcing: float = 0.0,
) -> tuple[Floats | None, int]:
    """Return y per cell, or None if the products run out, and how many products were taken.

    Of a residual's excess over 1, the share `far_forcing` may remain.
    """
    lengths, cell_count = np.diff(layout.cell_start), len(system.gains)
    softness, couplings = np.repeat(system.softness, lengths), np.repeat(system.couplings, lengths)
    weights = np.exp(np.clip((system.log_features[:cell_count] - LOG_RELEVANT) / 2, _LOG_LEAST_WEIGHT, 0))

    tree = layout, system.conditionals, system.link_weights
    if np.mean(system.conditionals < NEGLIGIBLE_WEIGHT) > _LEAST_DEAD_SHARE:
        tree = live_part(*tree)

    centred = functools.partial(centre_rows, layout, system)

    def direction(weighted: Floats) -> Floats:
        return centred(precondition(weighted / weights) if precondition else weighted / weights)

    def apply(weighted: Floats) -> Floats:
        cancellation.check()
        unknowns = direction(weighted)
        means = conditional_means(*tree, couplings * unknowns)
        return weights * centred(softness * unknowns + system.gains * means)

    wanted = weights * centred(drifted_residuals(layout, system))
    norm = float(np.linalg.norm(wanted))
    size = min(norm, 1.0)
    # A residual r moves μ by at most about r / sqrt(softness).
    forcing = _FORCING * math.sqrt(softness.min(initial=1))
    if precondition:
        forcing = min(forcing, max(size, _LEAST_FORCING))
    solution, products = _gmres(apply, wanted, forcing * size + far_forcing * (norm - size), most_products)
    return None if solution is None else direction(solution), products


def centre_rows(layout: Layout, system: System, values: Floats) -> Floats:
    """Each value less its row's mean under Q, and 0 in a frozen row."""
    return _centred(layout.cell_start, system.dual_tables, system.active, values)


def _gmres(
    apply: Callable[[Floats], Floats], wanted: Floats, goal: float, most_products: int
) -> tuple[Floats | None, int]:
    size = float(np.linalg.norm(wanted))
    if size == 0:
        return wanted, 0
    basis = np.empty((most_products + 1, len(wanted)))
    triangle, rotations = np.zeros((most_products, most_products + 1)), np.empty((most_products, 2))
    rotated = np.zeros(most_products + 1)
    basis[0], rotated[0] = wanted / size, size
    for count in range(most_products):
        basis[count + 1] = apply(basis[count])
        rounds = 1 if abs(rotated[count]) > _LEAST_SHARE_FOR_ONE_ROUND * size else 2
        residual = _extend(basis, triangle[count], rotations, rotated, count, rounds)
        if residual <= goal:
            used = slice(count + 1)
            return np.linalg.solve(triangle[used, used].T, rotated[used]) @ basis[used], count + 1
        if not math.isfinite(residual):
            return None, count + 1
    return None, most_products


@kernel
def _extend(
    basis: Floats, column: Floats, rotations: Floats, rotated: Floats, count: int, rounds: int
) -> float:
    """Take one Arnoldi step on the newest vector, and apply the Givens rotations. Return the residual."""
    earlier, newest = basis[: count + 1], basis[count + 1]
    shares, known = np.empty(count + 1), np.empty(len(newest))
    for _ in range(rounds):
        np.dot(earlier, newest, shares)
        np.dot(shares, earlier, known)
        for index in range(len(newest)):
            newest[index] -= known[index]
        for index in range(count + 1):
            column[index] += shares[index]
    length = math.sqrt(np.dot(newest, newest))
    for index in range(len(newest)):
        newest[index] /= length
    for index in range(count):
        cosine, sine, upper, lower = (
            rotations[index, 0],
            rotations[index, 1],
            column[index],
            column[index + 1],
        )
        column[index], column[index + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
    radius = math.hypot(column[count], length)
    cosine, sine = column[count] / radius, length / radius
    rotations[count, 0], rotations[count, 1], column[count] = cosine, sine, radius
    rotated[count], rotated[count + 1] = cosine * rotated[count], -sine * rotated[count]
    return float(abs(rotated[count + 1]))


@kernel
def _centred(cell_start: Indices, dual_tables: Floats, active: NDArray[np.bool_], values: Floats) -> Floats:
    centred = np.empty(len(values))
    for row in range(len(cell_start) - 1):
        mean = 0.0
        for cell in range(cell_start[row], cell_start[row + 1]):
            mean += dual_tables[cell] * values[cell]
        for cell in range(cell_start[row], cell_start[row + 1]):
            centred[cell] = values[cell] - mean if active[cell] else 0.0
    return centred
