"""The memory that solving a plan would take, from its sizes alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.solve import bytes_to_solve, clusters_to_solve
from pgmpy_pdg._pipeline.warm_start import COLD_START
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton import costs
from pgmpy_pdg._solvers.newton.fronts import plan_fronts
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.registry import SolverEntry
from pgmpy_pdg._solvers.scaling import solver as scaling
from pgmpy_pdg._solvers.scaling.folding import Folded, fold
from pgmpy_pdg._support.types import Scope, count_entries
from pgmpy_pdg._trees.ancestry import Ancestry
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# What each stage asks for before it allocates. `tests/explain/test_width.py` holds these to the stages' own.
_SOLVE_BYTES_PER_ENTRY = 250
_GMRES_BYTES_PER_CELL, _GMRES_EXTRA_CELLS = 960, 1500
_CONE_BYTES_PER_ENTRY, _CONE_BYTES_PER_FILL = 8_000, 64
_BOUNDS_BYTES_PER_ENTRY = 1_500
# A query eliminates one variable at a time, and so has up to twice the tree's entries.
_QUERY_BYTES_PER_ENTRY = 2 * 24
# A component of up to this many entries is quick to lay out, which gives the exact size of a sweep.
_MOST_ENTRIES_TO_LAY_OUT = 20_000


class Price(NamedTuple):
    """The size of a solve. `fits` is None where only the solve itself can tell."""

    clusters: list[Scope]
    entries: int
    bytes: int
    fits: bool | None
    needs_scaling: bool = False  # whether `bytes` counts on iterative scaling


class _Part(NamedTuple):
    """A component that has something to solve."""

    terms: list[Term]
    tree: ClusterTree
    entries: int


def price(plan: Plan, solver: SolverEntry, settings: Settings, trusts_scaling: bool = True) -> Price:
    """Price a solve, with room to read a marginal from it."""
    cardinalities, limit = plan.domain.cardinalities, settings.memory_limit
    clusters = clusters_to_solve(plan, settings)
    if settings.gamma.is_infinite:
        entries = sum(count_entries(cluster, cardinalities) for cluster in clusters)
        needed = bytes_to_solve(plan, settings)
        return Price(clusters, entries, needed, needed <= limit)
    parts = [_Part(c.terms, tree, sum(tree.sizes(cardinalities))) for c, tree in plan.components if c.terms]
    entries = sum(part.entries for part in parts)
    needed = _direct_bytes(parts, cardinalities, solver, limit)
    if settings.gamma.is_zero:
        needed = max(needed, _BOUNDS_BYTES_PER_ENTRY * entries)
    if needed <= limit:
        return Price(clusters, entries, needed, True)
    if solver.tries_scaling and not settings.gamma.is_zero and scaling.BYTES_PER_ENTRY * entries <= limit:
        folds = [(part, fold(part.terms, part.tree, settings.gamma)) for part in parts]
        rest = [part for part, folded in folds if not (folded and _settles(part, folded, settings))]
        scaled = max(_QUERY_BYTES_PER_ENTRY * entries, _direct_bytes(rest, cardinalities, solver, limit))
        if trusts_scaling and scaled <= limit:
            return Price(clusters, entries, scaled, True, needs_scaling=True)
        parts = [part for part, folded in folds if not (folded or plan.lifting)]
    is_refused = _SOLVE_BYTES_PER_ENTRY * sum(part.entries for part in parts) > limit
    return Price(clusters, entries, needed, False if is_refused else None)


def bounds_bytes(plan: Plan, asked: Scope) -> int:
    """What bounding a query on these variables needs. That spans the leaves above them too."""
    solved = [(component, tree) for component, tree in plan.components if component.terms]
    groups = [[leaf.scope] for leaf in plan.leaves]
    for component, tree in solved:
        # A cluster with impossible entries becomes a constraint of its own.
        has_zeros = any(np.isinf(term.log_table).any() for term in component.terms)
        groups.append(list(tree.clusters) if has_zeros else [term.scope for term in component.terms])
    generated = [leaf.targets for leaf in plan.leaves] + [component.variables for component, _ in solved]
    ancestry = Ancestry(generated, [set().union(*group) for group in groups])
    scopes = [asked, *(scope for group in ancestry.ancestral_groups(asked) for scope in groups[group])]
    cardinalities = plan.domain.cardinalities
    return _BOUNDS_BYTES_PER_ENTRY * sum(ClusterTree.covering(scopes, cardinalities).sizes(cardinalities))


def _direct_bytes(
    parts: Sequence[_Part], cardinalities: Sequence[int], solver: SolverEntry, limit: float
) -> int:
    """What Newton's method or a cone solver needs: all the layouts, or its work on one of them."""
    needed = _SOLVE_BYTES_PER_ENTRY * sum(part.entries for part in parts)
    for part in parts if needed <= limit else ():
        if solver.is_cone:
            fill = sum(count_entries(separator, cardinalities) ** 2 for separator in part.tree.separators)
            needed = max(needed, _CONE_BYTES_PER_ENTRY * part.entries + _CONE_BYTES_PER_FILL * fill)
        elif (own := _linear_system_bytes(part, cardinalities, limit)) > limit:
            return own
    return needed


def _linear_system_bytes(part: _Part, cardinalities: Sequence[int], limit: float) -> int:
    """Newton's method needs room for either the vectors of GMRES or a sweep by cells."""
    needed = _GMRES_BYTES_PER_CELL * (sum([term.log_table.size for term in part.terms]) + _GMRES_EXTRA_CELLS)
    if needed <= limit or part.entries > _MOST_ENTRIES_TO_LAY_OUT:
        return needed
    if (problem := COLD_START.compile(part.terms, part.tree, cardinalities)) is None:
        return 0
    return min(needed, int(costs.cell_sweep(problem.layout, plan_fronts(problem.layout)).bytes) + 1)


def _settles(part: _Part, folded: Folded, settings: Settings) -> bool:
    """Whether iterative scaling can be counted on, so that Newton's method needs no room.

    The sweeps that it takes to halve the residual grow with the free terms' total stiffness, and are fewer.
    """
    if settings.max_iterations or not all(term.has_every_state for term in part.terms):
        return False
    if not (all(folded.softness) and scaling._suits(folded, part.entries, settings)):
        return False
    patience = part.entries // scaling._ENTRIES_PER_PATIENCE
    patience = min(max(patience, scaling._LEAST_PATIENCE), scaling._MOST_PATIENCE)
    return sum(1 / softness for softness in folded.softness) <= patience
