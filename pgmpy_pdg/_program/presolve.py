"""Exact reductions that shrink a model before any solver sees it. `_pipeline/postsolve.py` undoes them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from pgmpy_pdg._program.parallel_terms import aligned, parallel_groups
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


@dataclass(frozen=True)
class Presolved:
    """A reduced model, whose optimum is the product of the components' optima and the leaves' tables.

    Its score is the sum of the components' scores and `constant`.
    """

    components: list[Component]
    leaves: list[Term]
    constant: float


def presolve(
    terms: Sequence[Term], cardinalities: Sequence[int], gamma: Gamma, *, merge: bool = True
) -> Presolved:
    """Merge parallel terms, remove leaves, and split the rest into connected components.

    At γ = 0 the result describes one minimiser of OInc among many.
    """
    core, leaves = _remove_leaves(_merge_parallel(terms, cardinalities) if merge else terms, gamma)
    generated = {variable for leaf in leaves for variable in leaf.targets}
    variables = [variable for variable in range(len(cardinalities)) if variable not in generated]
    return Presolved(_split(variables, core), leaves, math.fsum(leaf.row_costs[0] for leaf in leaves))


def keep_whole(terms: Sequence[Term], cardinalities: Sequence[int]) -> Presolved:
    """The model as one component, with nothing reduced."""
    return Presolved([Component(tuple(range(len(cardinalities))), list(terms))], [], 0.0)


def _merge_parallel(terms: Sequence[Term], cardinalities: Sequence[int]) -> list[Term]:
    return [_merge(group, cardinalities) if len(group) > 1 else group[0] for group in parallel_groups(terms)]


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
        certain = np.isinf(betas)
        consensus = tables[certain.argmax()] if certain.any() else _geometric_mean(tables, betas)
        row_costs = _row_costs(consensus, tables, betas)
    return Term(
        first.sources,
        first.targets,
        consensus,
        row_costs,
        alpha=math.fsum(term.alpha for term in group),
        beta=math.fsum(term.beta for term in group),
        finite_beta=math.fsum(term.finite_beta for term in group),
        arcs=tuple(arc for term in group for arc in term.arcs),
    )


def _geometric_mean(tables: Floats, betas: Floats) -> Floats:
    mean = ((betas / betas.sum())[:, np.newaxis, np.newaxis] * tables).sum(axis=0)
    log_sums = np.logaddexp.reduce(mean, axis=1, keepdims=True)
    return mean - np.where(log_sums == -np.inf, 0, log_sums)


@kernel
def _row_costs(consensus: Floats, tables: Floats, betas: Floats) -> Floats:
    costs = np.zeros(len(consensus))
    for row in range(len(costs)):
        for table in range(len(betas)):
            differs, is_possible, divergence = False, False, 0.0
            for cell, summand in enumerate(divergence_terms(consensus[row], tables[table, row])):
                differs |= abs(consensus[row, cell] - tables[table, row, cell]) > _ROUNDING
                is_possible |= consensus[row, cell] > -np.inf
                divergence += summand
            if not is_possible or (differs and betas[table] == np.inf):
                costs[row] = np.inf
            elif differs:
                costs[row] += betas[table] * divergence
    return costs


def _remove_leaves(terms: Sequence[Term], gamma: Gamma) -> tuple[list[Term], list[Term]]:
    """Peel off the terms whose targets nothing else mentions: the optimum follows their tables exactly."""
    mentions = defaultdict(set)
    for index, term in enumerate(terms):
        for variable in term.scope:
            mentions[variable].add(index)
    leaves: dict[int, Term] = {}
    pending = list(range(len(terms)))
    while pending:
        index = pending.pop()
        term = terms[index]
        is_last = all(mentions[variable] == {index} for variable in term.targets)
        if is_last and _only_generates(term, gamma):
            leaves[index] = term
            for variable in term.scope:
                mentions[variable].remove(index)
                if len(mentions[variable]) == 1:
                    pending.extend(mentions[variable])
    return [term for index, term in enumerate(terms) if index not in leaves], list(leaves.values())


def _only_generates(term: Term, gamma: Gamma) -> bool:
    """Whether the term, once its table is followed, prefers no source state to another."""
    costs = term.row_costs
    entropy_cancels = gamma.is_zero or abs(term.alpha - 1) <= _ROUNDING
    return entropy_cancels and term.beta > 0 and costs.min() == costs.max() < math.inf


def _split(variables: Sequence[int], terms: Sequence[Term]) -> list[Component]:
    linked = nx.utils.UnionFind(variables)
    for scope in {frozenset(term.scope) for term in terms}:
        linked.union(*scope)
    members, own_terms = defaultdict(list), defaultdict(list)
    for variable in variables:
        members[linked[variable]].append(variable)
    for term in terms:
        own_terms[linked[term.targets[0]]].append(term)
    return [Component(tuple(group), own_terms[root]) for root, group in members.items()]
