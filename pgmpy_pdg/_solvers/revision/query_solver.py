"""Revise a network's tables with a query for each term, in place of one tree over them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._program.certificate import certify
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.split import Split
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import Outcome, Settings
from pgmpy_pdg._solvers.protocol import COMPILED_BYTES_PER_ENTRY, Fit, GaveUp, Method, Price, Request
from pgmpy_pdg._solvers.revision import solver
from pgmpy_pdg._solvers.revision.circuit import BYTES_PER_PRODUCT
from pgmpy_pdg._solvers.revision.lagrangian import AugmentedLagrangian
from pgmpy_pdg._solvers.revision.query_lagrangian import QueryLagrangian, QueryTables
from pgmpy_pdg._solvers.revision.solver import LOG_DEAD, Revision, Run, descend, first_penalty, last_run
from pgmpy_pdg._solvers.revision.structural_zeros import with_zeros
from pgmpy_pdg._solvers.revision.support import Queries
from pgmpy_pdg._solvers.task import NothingFitsError, Task, by_term
from pgmpy_pdg._support.gamma import LIMIT, Gamma
from pgmpy_pdg._support.types import Floats, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# A proof that nothing fits needs a tree over the zeros and the certain tables. It is tried up to this size.
_MOST_ENTRIES_TO_PROVE = 1_000_000


@dataclass(frozen=True, eq=False)
class QueryRevision(Revision):
    """An answer whose distributions are θ, over all the cells of the mechanisms."""

    tables: QueryTables = field(kw_only=True)  # before the descent gave them zeros


class RevisionByQueries(Method):
    """Does as `RevisionOnTree` does, for a task whose `split` is cheaper than its tree."""

    compiles = False

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        return gamma.is_infinite and task.split is not None

    def price(self, task: Task, settings: Settings) -> Price:
        clusters = _split(task).clusters
        products = sum(count_entries(cluster, task.cardinalities) for cluster in clusters)
        return Price(clusters, BYTES_PER_PRODUCT * products, len(task.tree.clusters))

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings = request.settings
        # A step that is too long can overflow. The line search notices, and takes a shorter one.
        with np.errstate(over="ignore", invalid="ignore"):
            if request.resumed:
                earlier = last_run(request.resumed)
                run = descend(earlier.objective, earlier.point.log_tables, settings)
                return _conclude([run], _first_tables(request.resumed), settings)
            queries = Queries(_split(task), task.cardinalities)
            if (problem := queries.restricted(queries.allowed)) is None:
                raise NothingFitsError
            tables = QueryTables(queries, problem)
            objective = QueryLagrangian(tables, first_penalty(tables), np.zeros(len(problem.cell_rows)))
            refutation = partial(_refute, _split(task).terms, task.cardinalities, settings)
            runs = solver.search(objective, settings, request.progress, _descend_to_zeros, refutation)
            return _conclude(runs, tables, settings)

    def blocks(self, fit: Fit, log_conditionals: Floats) -> list[Block]:
        tables = by_term(_split(fit.task).mechanisms, log_conditionals)
        return [Block.of_term(term, table, fit.task.cardinalities) for term, table in tables.items()]

    def allowed(self, fit: Fit) -> Floats:
        """The tables as they were, unless they reach a forbidden state. The answer reaches none."""
        tables = _first_tables(fit.outcome)
        return super().allowed(fit) if tables.loses_mass else tables.spread(tables.network.log_tables)

    def multipliers(self, fit: Fit) -> dict[Term, Floats]:
        return by_term(_split(fit.task).terms, solver.certain_multipliers(fit))


def _split(task: Task) -> Split:
    assert task.split
    return task.split


def _first_tables(outcome: Outcome) -> QueryTables:
    assert isinstance(outcome.candidate, QueryRevision)
    return outcome.candidate.tables


def _descend_to_zeros(objective: AugmentedLagrangian, log_tables: Floats, settings: Settings) -> Run:
    """Descend, set the entries that are dying to 0, and go on from there."""
    run, tables = descend(objective, log_tables, settings), objective.tables
    assert isinstance(tables, QueryTables)
    if run.is_unmet or not tables.loses_mass:
        return run
    log_tables = run.point.log_tables
    if not (closed := with_zeros(tables, log_tables, run.next_tables - tables.network.log_tables < LOG_DEAD)):
        return run._replace(is_unmet=True)
    multipliers = _carried(run.objective.multipliers, tables.problem, closed.problem)
    objective = QueryLagrangian(closed, run.objective.penalty, multipliers)
    return descend(objective, closed.gathered(tables.spread(log_tables)), settings, run.steps)


def _carried(values: Floats, source: Problem, target: Problem, missing: float = 0.0) -> Floats:
    """From a value for each cell of one problem, one for each cell of another with the same terms."""
    return source.spread_cells(values, missing)[target.possible_cells]


def _refute(terms: Sequence[Term], cardinalities: Sequence[int], settings: Settings) -> None:
    """Raise NothingFitsError if a tree over the zeros and the certain tables is small, and proves it."""
    strict = [term for term in terms if term.is_strict]
    task = Task(strict, ClusterTree.covering([term.scope for term in strict], cardinalities), cardinalities)
    if task.entries <= min(_MOST_ENTRIES_TO_PROVE, settings.memory_limit / COMPILED_BYTES_PER_ENTRY):
        solver.refute(task.problem, settings)


def _conclude(runs: list[Run], first: QueryTables, settings: Settings) -> Outcome:
    best = solver.lowest(runs, settings)
    tables, multipliers = best.objective.tables, best.objective.multipliers
    assert isinstance(tables, QueryTables)
    comparison = tables.moved(best.next_tables, np.zeros(len(tables.free)))
    candidate = QueryRevision(
        tables.spread(best.point.log_tables),
        multipliers,
        sum(run.steps for run in runs),
        tables.spread(comparison),
        run=best,
        tables=first,
    )
    # The bound lets each term have a marginal of its own, and knows nothing of the zeros that were chosen.
    log_cells = _carried(best.point.log_conditionals, tables.problem, first.problem, -np.inf)
    bound = certify(first.problem, LIMIT, log_cells, _carried(multipliers, tables.problem, first.problem))
    return solver.judged(candidate, runs, bound, settings)
