"""Exact reductions that shrink a model before any solver sees it. `_pipeline/postsolve.py` undoes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.parallel_terms import aligned, mergeable_groups
from pgmpy_pdg._program.terms import Term, divergence_terms
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Scope

# Two log probabilities, or a sum of alphas and 1, that differ by no more than this differ by rounding alone.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Component:
    """Variables that no remaining term ties to the others, with their terms."""

    variables: Scope
    terms: list[Term]


# All that the search for leaves and components knows of a term: sources, targets, and `_only_generates`.
_Role = tuple[Scope, Scope, bool]


class _Partition(NamedTuple):
    """Terms with these roles, shared out by their numbers among the leaves and the components."""

    roles: list[_Role]
    leaves: list[int]
    components: list[tuple[Scope, list[int]]]


@dataclass(frozen=True)
class Presolved:
    """A reduced model, whose optimum is the product of the components' optima and the leaves' tables.

    Its score is the sum of the components' scores and `constant`. The other fields spare a similar model
    the same work.
    """

    components: list[Component]
    leaves: list[Term]
    constant: float
    merged: dict[tuple[Term, ...], Term] = field(default_factory=dict)
    partition: _Partition | None = None


def presolve(
    terms: Sequence[Term],
    cardinalities: Sequence[int],
    gamma: Gamma,
    *,
    merge: bool = True,
    previous: Presolved | None = None,
) -> Presolved:
    """Merge parallel terms, remove leaves, and split the rest into connected components.

    At γ = 0 the result describes one minimiser of OInc among many. `previous` must have these cardinalities.
    """
    merged: dict[tuple[Term, ...], Term] = {}
    if merge:
        known, groups = previous.merged if previous else {}, list(map(tuple, mergeable_groups(terms)))
        merged = {g: known.get(g) or _merge(g, cardinalities) for g in groups if len(g) > 1}
        terms = [merged.get(group, group[0]) for group in groups]
    is_zero = gamma.is_zero
    roles = [(term.sources, term.targets, _only_generates(term, is_zero)) for term in terms]
    partition = previous.partition if previous else None
    if partition is None or partition.roles != roles:
        partition = _partition(roles, len(cardinalities))
    leaves = [terms[number] for number in partition.leaves]
    components = [Component(scope, [terms[n] for n in numbers]) for scope, numbers in partition.components]
    return Presolved(components, leaves, math.fsum([leaf.row_costs[0] for leaf in leaves]), merged, partition)


def keep_whole(terms: Sequence[Term], cardinalities: Sequence[int]) -> Presolved:
    """The model as one component, with nothing reduced."""
    return Presolved([Component(tuple(range(len(cardinalities))), list(terms))], [], 0.0)


def _merge(group: Sequence[Term], cardinalities: Sequence[int]) -> Term:
    """Replace parallel terms by their geometric mean, and charge each row what that mean costs there."""
    first = group[0]
    counted = [term for term in group if term.beta > 0]
    consensus, row_costs = first.log_table, first.row_costs
    if counted:
        tables = np.array(
            [aligned(term.log_table, term.scope, first.scope, cardinalities) for term in counted]
        )
        betas = np.array([term.beta for term in counted], dtype=np.float64)
        consensus, row_costs = _consensus(tables, betas)
    return Term(
        first.sources,
        first.targets,
        consensus,
        row_costs,
        alpha=math.fsum([term.alpha for term in group]),
        beta=math.fsum([term.beta for term in group]),
        finite_beta=math.fsum([term.finite_beta for term in group]),
        arcs=tuple([arc for term in group for arc in term.arcs]),
    )


@kernel
def _consensus(tables: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """The first certain table, or else the tables' geometric mean, with the cost of each of its rows."""
    count, rows, cells = tables.shape
    consensus, costs = np.zeros((rows, cells)), np.zeros(rows)
    certain, total = -1, 0.0
    for table in range(count):
        total += betas[table]
        if certain < 0 and betas[table] == np.inf:
            certain = table
    for row in range(rows):
        mean, log_sum = consensus[row], -np.inf
        for cell in range(cells):
            if certain >= 0:
                mean[cell] = tables[certain, row, cell]
            else:
                for table in range(count):
                    mean[cell] += betas[table] / total * tables[table, row, cell]
            log_sum = np.logaddexp(log_sum, mean[cell])
        if log_sum == -np.inf:
            costs[row] = np.inf
            continue
        if certain < 0:
            for cell in range(cells):
                mean[cell] -= log_sum
        for table in range(count):
            differs, divergence = False, 0.0
            for cell, summand in enumerate(divergence_terms(mean, tables[table, row])):
                differs |= abs(mean[cell] - tables[table, row, cell]) > _ROUNDING
                divergence += summand
            if differs:
                costs[row] += np.inf if betas[table] == np.inf else betas[table] * divergence
    return consensus, costs


def _only_generates(term: Term, is_gamma_zero: bool) -> bool:
    """Whether the term, once its table is followed, prefers no source state to another."""
    if not (term.has_every_state and term.beta > 0 and (is_gamma_zero or abs(term.alpha - 1) <= _ROUNDING)):
        return False
    costs = term.row_costs
    if not np.count_nonzero(costs):
        return True
    return bool(costs[0] == costs[-1] and costs.min() == costs.max() < math.inf)


def _partition(roles: list[_Role], variable_count: int) -> _Partition:
    leaves = _find_leaves(roles, variable_count)
    generated = {variable for number in leaves for variable in roles[number][1]}
    variables = [variable for variable in range(variable_count) if variable not in generated]
    core = sorted(set(range(len(roles))).difference(leaves))
    return _Partition(roles, leaves, _split(variables, core, roles))


def _find_leaves(roles: Sequence[_Role], variable_count: int) -> list[int]:
    """Peel off the terms whose targets nothing else mentions: the optimum follows their tables exactly."""
    # Once one term is left to mention a variable, the sum of the numbers is that term's.
    mentions, number_sums = [0] * variable_count, [0] * variable_count
    for number, (sources, targets, _) in enumerate(roles):
        for variable in sources + targets:
            mentions[variable] += 1
            number_sums[variable] += number
    leaves, pending = [], list(range(len(roles)))
    while pending:
        sources, targets, only_generates = roles[number := pending.pop()]
        if only_generates and mentions[targets[0]] == 1 and all(mentions[v] == 1 for v in targets[1:]):
            leaves.append(number)
            for variable in sources + targets:
                mentions[variable] -= 1
                number_sums[variable] -= number
                if mentions[variable] == 1:
                    pending.append(number_sums[variable])
    return leaves


def _split(variables: list[int], core: list[int], roles: Sequence[_Role]) -> list[tuple[Scope, list[int]]]:
    """The connected components, each with its variables and the numbers of its terms."""
    linked = {variable: [variable] for variable in variables}
    for number in core:
        sources, targets, _ = roles[number]
        joined = linked[targets[0]]
        for variable in sources + targets:
            if (other := linked[variable]) is not joined:
                if len(other) > len(joined):
                    joined, other = other, joined
                joined += other
                for member in other:
                    linked[member] = joined
    leaders = dict.fromkeys(group[0] for group in linked.values())
    held: dict[int, list[int]] = {leader: [] for leader in leaders}
    for number in core:
        held[linked[roles[number][1][0]][0]].append(number)
    return [(tuple(sorted(linked[leader])), numbers) for leader, numbers in held.items()]
