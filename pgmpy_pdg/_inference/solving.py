"""Solve each part of a plan, and put the results together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pgmpy_pdg._inference.factors import LogFactor
from pgmpy_pdg._inference.network import Block, Network
from pgmpy_pdg._inference.plan import Plan
from pgmpy_pdg._inference.solution import Solution
from pgmpy_pdg._inference.variables import Variables
from pgmpy_pdg._program.problem import Problem, compile_problem
from pgmpy_pdg._program.terms import Floats, Term
from pgmpy_pdg._solvers.checked import Outcome, solve_checked
from pgmpy_pdg._solvers.protocol import Progress, Settings, meets_tolerance
from pgmpy_pdg._trees.cluster_tree import ClusterTree

_BYTES_PER_ENTRY = 250


@dataclass(frozen=True)
class Solved:
    """`second_opinion` is the distribution that errors are estimated from, if every solved part has one."""

    solution: Solution
    network: Network
    second_opinion: Network | None
    is_exact: bool  # presolve left nothing to solve


@dataclass(frozen=True)
class Infeasible:
    solution: Solution
    reason: str


def solve_plan(
    plan: Plan, variables: Variables, solver: str, settings: Settings, progress: Progress
) -> Solved | Infeasible:
    cardinalities = variables.cardinalities
    parts = [(component.terms, tree) for component, tree in plan.parts if component.terms]
    clusters = [cluster for _, tree in parts for cluster in tree.clusters]
    variables.require_room(clusters, _BYTES_PER_ENTRY, settings.memory_limit, "Solving this model")

    outcomes: list[Outcome] = []
    blocks: list[Block] = []
    second_blocks: list[Block] = []
    for terms, tree in parts:
        problem = compile_problem(terms, tree, cardinalities)
        report = _share(progress, len(blocks), len(tree.clusters), len(clusters))
        outcome = None if problem is None else solve_checked(problem, solver, settings, report)
        if problem is None or outcome is None:
            return _infeasible(plan, terms, solver, settings)
        report(1.0)
        outcomes.append(outcome)
        blocks += _cluster_blocks(problem, tree, outcome.candidate.log_conditionals, cardinalities)
        if outcome.candidate.second_opinion is not None:
            second_blocks += _cluster_blocks(problem, tree, outcome.candidate.second_opinion, cardinalities)

    # Where no arc is left, entropy alone counts and makes the variables uniform.
    free = [
        variable for component, _ in plan.parts if not component.terms for variable in component.variables
    ]
    constant = plan.constant - settings.gamma * math.fsum(math.log(cardinalities[v]) for v in free)
    exact = [_uniform_block(variable, cardinalities[variable]) for variable in free]
    exact += [_leaf_block(leaf, cardinalities) for leaf in plan.leaves]
    has_second = len(second_blocks) == len(blocks)
    return Solved(
        _summarise(outcomes, constant, solver, settings.tolerance),
        Network(blocks + exact, variables, settings.memory_limit),
        Network(second_blocks + exact, variables, settings.memory_limit) if has_second else None,
        is_exact=not outcomes,
    )


def _share(progress: Progress, done: int, size: int, total: int) -> Progress:
    return lambda fraction: progress((done + fraction * size) / total)


def _summarise(outcomes: Sequence[Outcome], constant: float, solver: str, tolerance: float) -> Solution:
    score = math.fsum([constant, *(outcome.certificate.score for outcome in outcomes)])
    gap = math.fsum(outcome.certificate.gap for outcome in outcomes)
    errors = [outcome.error for outcome in outcomes]
    error_is_bound = all(outcome.error_is_bound for outcome in outcomes)
    # Gaps add up, and a bound is the square root of one.
    error = min(math.hypot(*errors), 1.0) if error_is_bound else max(errors)
    return Solution(
        status="optimal" if meets_tolerance(tolerance, error, gap, score) else "inaccurate",
        solver="+".join(sorted({outcome.solver for outcome in outcomes})) or _first_choice(solver),
        inconsistency=score,
        gap=gap,
        error=error,
        error_is_bound=error_is_bound,
        tolerance=tolerance,
        iterations=sum(outcome.candidate.iterations for outcome in outcomes),
    )


def _infeasible(plan: Plan, terms: Sequence[Term], solver: str, settings: Settings) -> Infeasible:
    strict = [
        term
        for term in terms
        if math.isinf(term.beta) or np.isinf(term.log_table).any() or np.isinf(term.row_costs).any()
    ]
    solution = Solution(
        status="infeasible",
        solver=_first_choice(solver),
        inconsistency=math.inf,
        gap=0.0,
        error=0.0,
        error_is_bound=True,
        tolerance=settings.tolerance,
        iterations=0,
    )
    reason = (
        "The inconsistency is infinite: no distribution meets all the zeros and the certain tables "
        f"(beta = inf) among the arcs {plan.name_arcs(strict)}."
    )
    return Infeasible(solution, reason)


def _first_choice(solver: str) -> str:
    return "newton" if solver == "auto" else solver


def _cluster_blocks(
    problem: Problem, tree: ClusterTree, log_conditionals: Floats, cardinalities: Sequence[int]
) -> list[Block]:
    dense = np.full(len(problem.possible), -np.inf)
    dense[problem.possible] = log_conditionals
    tables = np.split(dense, np.cumsum(tree.sizes(cardinalities))[:-1])
    return [
        Block(
            tuple(variable for variable in cluster if variable not in separator),
            LogFactor(cluster, table.reshape([cardinalities[variable] for variable in cluster])),
        )
        for cluster, separator, table in zip(tree.clusters, tree.separators, tables, strict=True)
    ]


def _uniform_block(variable: int, cardinality: int) -> Block:
    return Block((variable,), LogFactor((variable,), np.full(cardinality, -math.log(cardinality))))


def _leaf_block(leaf: Term, cardinalities: Sequence[int]) -> Block:
    table = leaf.log_table.reshape([cardinalities[variable] for variable in leaf.scope])
    return Block(leaf.targets, LogFactor.sorted_from(leaf.scope, table))
