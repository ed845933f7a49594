"""Lay out one query's linear programs. A best fit need not factorise, so the query must share a cluster."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from pgmpy_pdg._answers.bounds.constraints import Constraint, Constraints, exact_table
from pgmpy_pdg._distribution.factors import LogFactor, product
from pgmpy_pdg._distribution.network import Evidence
from pgmpy_pdg._distribution.records import lifted_factor
from pgmpy_pdg._errors import InvalidInputError, SolverError
from pgmpy_pdg._explain.width.price import BOUNDS_BYTES_PER_ENTRY
from pgmpy_pdg._program.indicators import indicator_chain
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.problem import Problem, compile_problem
from pgmpy_pdg._solvers.bounds.dinkelbach import Bounds, conditional_bounds
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Progress, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# With more observed variables than this, a cluster of them all is too large to be worth planning.
_MOST_JOINED = 30


class _Formulation(NamedTuple):
    """One way to bring the evidence to the query's cluster, which is the tree's cluster `home`."""

    constraints: list[Constraint]
    likelihoods: list[LogFactor]
    tree: ClusterTree
    home: int


def solve_bounds(
    model: Constraints,
    scope: Scope,
    evidence: Evidence,
    tolerance: float,
    memory_limit: float,
    progress: Progress,
) -> Bounds | None:
    """Bound each joint state of the scope. Return None if the evidence cannot be told from impossible."""
    domain, lifting, variables = model.domain, model.lifting, [*scope, *evidence.variables]
    constraints = model.ancestral_constraints(variables)
    if gapped := lifting.gapped({*variables, *(v for term, _ in constraints for v in term.scope)}):
        raise InvalidInputError(
            f"The records have gaps in {listing([domain.names[v] for v in gapped])}, and the tables do not "
            "bound what those hide. Drop those rows, or make the gap a state with fillna."
        )
    domain.require_room([scope], BOUNDS_BYTES_PER_ENTRY, memory_limit, "Bounding this query")
    bit_count = len(evidence.observed)
    extended = domain.with_hidden(["<a bit for the evidence>"] * bit_count, [2] * bit_count)
    cardinalities = extended.cardinalities
    lifting = lifting.over(cardinalities)
    formulations = _formulations(constraints, scope, evidence, lifting)
    formulation = min(formulations, key=lambda formulation: sum(formulation.tree.sizes(cardinalities)))
    extended.require_room(
        formulation.tree.clusters, BOUNDS_BYTES_PER_ENTRY, memory_limit, "Bounding this query"
    )

    ordered = sorted(formulation.constraints, key=lambda held: formulation.tree.home(held.term.scope))
    problem = compile_problem([term for term, _ in ordered], formulation.tree, cardinalities)
    if problem is None:
        raise SolverError("The tables were not solved for accurately enough to give bounds.")
    errors = np.concatenate([np.empty(0), *(errors for _, errors in ordered)])
    shape = [cardinalities[variable] for variable in scope]
    numbering = np.arange(np.prod(shape), dtype=float).reshape(shape)
    numbers = lifted_factor(LogFactor.sorted_from(scope, numbering), lifting)
    outcomes = _per_entry([numbers], formulation, problem, cardinalities)
    bounds = conditional_bounds(
        problem,
        errors[problem.possible_cells],
        _per_entry(formulation.likelihoods, formulation, problem, cardinalities),
        outcomes.clip(0).astype(np.int64),
        numbering.size,
        tolerance,
        progress,
    )
    return bounds and Bounds(bounds.low.reshape(shape), bounds.high.reshape(shape), bounds.error)


def _formulations(
    constraints: list[Constraint], scope: Scope, evidence: Evidence, lifting: Lifting
) -> Iterator[_Formulation]:
    """Yield the ways to bring the evidence to the query, of which the smallest is to be solved.

    The observed variables can join the query's cluster themselves, or be gathered into one bit by a chain.
    A chain that walks the tree depth first adds only a few bits to any cluster, however long it is.
    """
    cardinalities = lifting.cardinalities
    with np.errstate(divide="ignore"):
        weights = [LogFactor((variable,), np.log(values)) for variable, values in evidence.likelihoods]

    def formulation(chain: list[Constraint], observed: Mapping[int, int]) -> _Formulation:
        likelihoods = weights + [
            LogFactor((variable,), np.where(np.arange(cardinalities[variable]) == state, 0.0, -np.inf))
            for variable, state in observed.items()
        ]
        together = lifting.scope([*scope, *(factor.scope[0] for factor in likelihoods)])
        lifted = [Constraint(lifting.terms(term)[0], errors) for term, errors in constraints + chain]
        tree = ClusterTree.covering([together, *(term.scope for term, _ in lifted)], cardinalities)
        likelihoods = [lifted_factor(factor, lifting) for factor in likelihoods]
        return _Formulation(lifted, likelihoods, tree, tree.home(together))

    if len(evidence.observed) <= _MOST_JOINED:
        yield formulation([], evidence.observed)
    if evidence.observed:
        walk = _depth_first(list(evidence.observed), [term.scope for term, _ in constraints], cardinalities)
        for order in (walk, walk[::-1]):
            chain = _chain({variable: evidence.observed[variable] for variable in order}, cardinalities)
            yield formulation(chain, {len(cardinalities) - 1: 1})


def _depth_first(variables: list[int], scopes: list[Scope], cardinalities: Sequence[int]) -> list[int]:
    tree = ClusterTree.covering(scopes + [(variable,) for variable in variables], cardinalities)
    branches = nx.DiGraph((parent, node) for node, parent in enumerate(tree.parents))
    turns = {node: turn for turn, node in enumerate(nx.dfs_preorder_nodes(branches, -1))}
    return sorted(variables, key=lambda variable: (turns[tree.home((variable,))], variable))


def _chain(observed: Mapping[int, int], cardinalities: Sequence[int]) -> list[Constraint]:
    """Constraints that make the domain's last variables a chain of indicators of the evidence."""
    chain = indicator_chain(observed, cardinalities, first_bit=len(cardinalities) - len(observed))
    return [exact_table(sources, (bit,), np.where(table, 0.0, -np.inf)) for sources, bit, table in chain]


def _per_entry(
    factors: list[LogFactor], formulation: _Formulation, problem: Problem, cardinalities: Sequence[int]
) -> Floats:
    """Spread a product of factors over a problem's entries: its logarithm in the query's cluster, else −∞."""
    values = np.full(len(problem.possible), -np.inf)
    table = product(factors, formulation.tree.clusters[formulation.home], cardinalities).values.ravel()
    first = sum(formulation.tree.sizes(cardinalities)[: formulation.home])
    values[first : first + len(table)] = table
    return values[problem.possible]
