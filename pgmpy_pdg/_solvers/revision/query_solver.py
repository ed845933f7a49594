"""Revise a network's tables with a query for each term, in place of one tree over them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pgmpy_pdg._program.certificate import certify
from pgmpy_pdg._program.problem import Problem, compile_problem
from pgmpy_pdg._solvers.dispatch import Outcome
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.revision.lagrangian import AugmentedLagrangian
from pgmpy_pdg._solvers.revision.query_lagrangian import QueryLagrangian, QueryTables
from pgmpy_pdg._solvers.revision.solver import (
    LOG_DEAD,
    Revision,
    Run,
    descend,
    first_penalty,
    fits_nothing,
    judged,
    lowest,
    search,
)
from pgmpy_pdg._solvers.revision.split import Split
from pgmpy_pdg._solvers.revision.structural_zeros import with_zeros
from pgmpy_pdg._solvers.revision.support import Queries
from pgmpy_pdg._support.gamma import LIMIT
from pgmpy_pdg._support.types import Floats, Progress
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# A proof that nothing fits needs a tree over the zeros and the certain tables. It is tried up to this size.
_MOST_ENTRIES_TO_PROVE, _BYTES_PER_ENTRY = 1_000_000, 250


@dataclass(frozen=True, eq=False)
class QueryRevision(Revision):
    """An answer whose distributions are θ, over all the cells of the mechanisms."""

    tables: QueryTables = field(kw_only=True)  # before the descent gave them zeros

    @property
    def log_allowed(self) -> Floats:
        """The tables as they were, unless they reach a forbidden state. The answer reaches none."""
        tables = self.tables
        return self.log_conditionals if tables.loses_mass else tables.spread(tables.network.log_tables)


def revise_by_queries(
    split: Split, cardinalities: Sequence[int], settings: Settings, progress: Progress, start: Outcome | None
) -> Outcome | None:
    """Do as `revise_tables` does."""
    # A step that is too long can overflow. The line search notices, and takes a shorter one.
    with np.errstate(over="ignore", invalid="ignore"):
        if start is not None and isinstance(start.candidate, QueryRevision):
            earlier = start.candidate.run
            run = descend(earlier.objective, earlier.point.log_tables, settings)
            return _conclude([run], start.candidate.tables, settings)
        queries = Queries(split, cardinalities)
        if (problem := queries.restricted(queries.allowed)) is None:
            return None
        tables = QueryTables(queries, problem)
        objective = QueryLagrangian(tables, first_penalty(tables), np.zeros(len(problem.cell_rows)))
        runs = search(
            objective, settings, progress, _descend_to_zeros, lambda: _clashes(split, cardinalities, settings)
        )
        return _conclude(runs, tables, settings) if runs else None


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
    dense = np.full(len(source.possible_cells), missing)
    dense[source.possible_cells] = values
    return dense[target.possible_cells]


def _clashes(split: Split, cardinalities: Sequence[int], settings: Settings) -> bool:
    """Whether it can be proved that no distribution meets the zeros and the certain tables."""
    strict = [term for term in split.terms if np.isinf(term.beta) or term.forbidden.any()]
    tree = ClusterTree.covering([term.scope for term in strict], cardinalities)
    if sum(tree.sizes(cardinalities)) > min(_MOST_ENTRIES_TO_PROVE, settings.memory_limit / _BYTES_PER_ENTRY):
        return False
    problem = compile_problem(strict, tree, cardinalities)
    return problem is None or fits_nothing(problem, settings)


def _conclude(runs: list[Run], first: QueryTables, settings: Settings) -> Outcome:
    best = lowest(runs, settings)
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
    return judged(candidate, runs, bound, settings)
