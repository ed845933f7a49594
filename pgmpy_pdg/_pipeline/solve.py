"""Solve each component of a plan, and put the results together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.component import CompiledComponent, SolvedComponent
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.postsolve import cluster_blocks, exact_blocks
from pgmpy_pdg._pipeline.solution import Solution, summarise
from pgmpy_pdg._pipeline.warm_start import solve_from
from pgmpy_pdg._program.problem import compile_problem
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.convex_concave import concave_rows, solve_locally
from pgmpy_pdg._solvers.dispatch import Outcome, solve_checked
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.registry import SolverEntry
from pgmpy_pdg._solvers.revision import solver as revision
from pgmpy_pdg._support.types import Progress

# The layout's links, and the arrays that a Newton step keeps for each entry and link.
_BYTES_PER_ENTRY = 250


@dataclass(frozen=True)
class SolvedModel:
    """The result of solving a whole model: the report, the distribution and each component's answer.

    `comparison` is the distribution that errors are estimated from, if every component has one.
    """

    solution: Solution
    network: Network
    comparison: Network | None
    components: list[SolvedComponent]  # none if presolve left nothing to solve


@dataclass(frozen=True)
class Infeasible:
    """The result of solving a model that no distribution fits."""

    solution: Solution
    reason: str


def solve_plan(
    plan: Plan,
    domain: Domain,
    solver: SolverEntry,
    settings: Settings,
    progress: Progress,
    start: SolvedModel | None = None,
    hints: Sequence[SolvedComponent] = (),
) -> SolvedModel | Infeasible:
    """Solve every component of a plan, and undo presolve.

    `start` is an earlier solve of this plan, and keeps its local minimum. `hints` are the components of a
    similar model, for a warm start.
    """
    hint_on = {hint.tree: hint for hint in hints if not solver.is_cone}
    cardinalities = domain.cardinalities
    pending = [(component.terms, tree) for component, tree in plan.components if component.terms]
    clusters = [cluster for _, tree in pending for cluster in tree.clusters]
    require_room_to_solve(plan, domain, settings)

    components: list[SolvedComponent] = []
    blocks: list[Block] = []
    comparison_blocks: list[Block] = []
    for number, (terms, tree) in enumerate(pending):
        earlier = start.components[number] if start else None
        problem = earlier.problem if earlier else compile_problem(terms, tree, cardinalities)
        report = _share(progress, len(blocks), len(tree.clusters), len(clusters))
        outcome = None
        if problem is not None:
            hint = hint_on.get(tree) if hint_on else None
            try:
                with domain.naming_largest(tree.clusters):
                    outcome = _solve_component(
                        CompiledComponent(terms, tree, problem), solver, settings, report, earlier, hint
                    )
            except revision.NoTablesError:
                return _infeasible(plan, terms, solver, settings, is_proved=False)
        if problem is None or outcome is None:
            return _infeasible(plan, terms, solver, settings)
        report(1.0)
        components.append(SolvedComponent(terms, tree, problem, outcome))
        blocks += cluster_blocks(components[-1], outcome.candidate.log_conditionals, cardinalities)
        if outcome.candidate.comparison is not None:
            comparison_blocks += cluster_blocks(components[-1], outcome.candidate.comparison, cardinalities)

    constant = plan.constant - settings.gamma.weight * math.fsum(
        math.log(cardinalities[v]) for v in plan.free
    )
    exact = exact_blocks(plan, domain)
    has_comparison = len(comparison_blocks) == len(blocks)
    return SolvedModel(
        summarise(
            [component.outcome for component in components],
            constant,
            _first_choice(solver, settings),
            settings,
        ),
        Network(blocks + exact, domain, settings.memory_limit),
        Network(comparison_blocks + exact, domain, settings.memory_limit) if has_comparison else None,
        components,
    )


def allowed_states(solved: SolvedModel) -> Network:
    """A distribution that gives mass to every joint state which the tables allow."""
    blocks = []
    for component in solved.components:
        even = component.problem.normalise_entries(np.zeros(component.problem.entry_count))
        blocks += cluster_blocks(component, even, solved.network.cardinalities)
    return solved.network.with_blocks([*blocks, *solved.network.blocks[len(blocks) :]])


def require_room_to_solve(plan: Plan, domain: Domain, settings: Settings) -> None:
    clusters = [
        cluster for component, tree in plan.components if component.terms for cluster in tree.clusters
    ]
    domain.require_room(clusters, _BYTES_PER_ENTRY, settings.memory_limit, "Solving this model")


def _share(progress: Progress, done: int, size: int, total: int) -> Progress:
    """Report one component's progress as its share of the whole."""
    return lambda fraction: progress((done + fraction * size) / total)


def _solve_component(
    component: CompiledComponent,
    solver: SolverEntry,
    settings: Settings,
    progress: Progress,
    earlier: SolvedComponent | None,
    hint: SolvedComponent | None,
) -> Outcome | None:
    if settings.gamma.is_infinite:
        return revision.revise_tables(
            component.problem, settings, progress, earlier.outcome if earlier else None
        )
    if concave_rows(component.problem, settings.gamma.weight).any():
        # A hint could lead to another local minimum, and so change the answer.
        return solve_locally(
            component.problem, solver, settings, progress, earlier.outcome if earlier else None
        )
    if hint and (outcome := solve_from(hint, component, settings, progress)):
        return outcome
    start = earlier.outcome.candidate.checkpoints if earlier else ()
    return solve_checked(component.problem, solver, settings, progress, start)


def _infeasible(
    plan: Plan, terms: Sequence[Term], solver: SolverEntry, settings: Settings, is_proved: bool = True
) -> Infeasible:
    strict = [
        term
        for term in terms
        if math.isinf(term.beta) or np.isinf(term.log_table).any() or np.isinf(term.row_costs).any()
    ]
    solution = Solution(
        status="infeasible",
        solver=_first_choice(solver, settings),
        inconsistency=math.inf,
        gap=0.0 if is_proved else math.inf,
        error=0.0,
        error_is_bound=is_proved,
        tolerance=settings.tolerance,
        iterations=0,
    )
    demands = f"all the zeros and the certain tables (beta = inf) among the arcs {plan.name_arcs(strict)}"
    if is_proved:
        return Infeasible(solution, f"The inconsistency is infinite: no distribution meets {demands}.")
    return Infeasible(
        solution,
        f"At gamma=math.inf, no tables for this graph were found that meet {demands}. restarts=n searches "
        'further, and gamma="auto" lets the graph give way.',
    )


def _first_choice(solver: SolverEntry, settings: Settings) -> str:
    return revision.NAME if settings.gamma.is_infinite else solver.first_choice
