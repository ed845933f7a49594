"""Lower bounds on the least score of some convex terms, each by one method. All are dual values.

So a solve that stops early, or misses a certain table, still gives a proof up to rounding.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._errors import SolverError, TooLargeError
from pgmpy_pdg._pipeline.lower_bound.mini_buckets import log_total_bound
from pgmpy_pdg._pipeline.lower_bound.narrow_groups import bounded_order
from pgmpy_pdg._program.problem import Problem, in_cluster_order
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton.method import solve_by_newton
from pgmpy_pdg._solvers.outcome import Outcome, Settings
from pgmpy_pdg._solvers.protocol import Request
from pgmpy_pdg._solvers.scaling.solver import Scaling
from pgmpy_pdg._solvers.task import NothingFitsError, Task, by_term
from pgmpy_pdg._support.types import Floats, count_entries, most_entropy
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# In nanoseconds of a Newton step: a link from an entry, and the cube of a cluster's unknowns.
_LINK_WORK, _CUBE_WORK = 30, 0.03


class DualValue(NamedTuple):
    """No distribution scores below `value` plus its OInc by the terms in `rest`, which can be used again.

    Those stand for the given terms with α = 0, in their order.
    """

    value: float
    rest: list[Term]


def by_newton(task: Task, settings: Settings) -> DualValue:
    """The bound on the tree's variables. Where the solve fails, or gets nowhere, it is that of Q = P."""
    terms, tree, cardinalities = task.terms, task.tree, task.cardinalities
    gamma, statistics = settings.gamma.weight, [term for term in terms if not term.alpha]
    if gamma:
        unused = most_entropy(set(task.variables).difference(*(term.scope for term in terms)), cardinalities)
        floor = by_mini_buckets(terms, cardinalities, gamma, max(tree.sizes(cardinalities))) - gamma * unused
        fallback = DualValue(floor, list(map(without_costs, statistics)))
    else:
        floor, fallback = by_row_costs(terms), DualValue(0.0, statistics)
    try:
        outcome = solve_by_newton(task.problem, settings)
    except NothingFitsError:
        raise NothingFitsError(terms) from None
    except (SolverError, TooLargeError):
        return fallback
    if not (value := _dual_value(outcome)) > floor:
        return fallback
    tables = by_term(task.ordered_terms, _dual_tables(task.problem, outcome.candidate.multipliers))
    return DualValue(value, [_with_table(term, tables[term]) for term in statistics])


def newton_work(terms: Sequence[Term], tree: ClusterTree, cardinalities: Sequence[int]) -> float:
    """Roughly the nanoseconds of a Newton step, from sizes alone."""
    features = [[term.log_table.size for term in held] for held in in_cluster_order(terms, tree)]
    for cluster, parent in enumerate(tree.parents[1:], 1):
        for end in cluster, parent:
            features[end].append(count_entries(tree.separators[cluster], cardinalities))
    return sum(
        _LINK_WORK * entries * len(sizes) + _CUBE_WORK * min(entries, sum(sizes)) ** 3
        for entries, sizes in zip(tree.sizes(cardinalities), features, strict=True)
    )


def by_scaling(task: Task, settings: Settings) -> float | None:
    """The least score on the tree's variables, or None unless iterative scaling reaches the tolerance."""
    outcome = Scaling().solve(task, Request(settings)) if Scaling().accepts(task, settings.gamma) else None
    return _dual_value(outcome) if isinstance(outcome, Outcome) else None


def by_mini_buckets(
    terms: Sequence[Term], cardinalities: Sequence[int], gamma: float, most_entries: int
) -> float:
    """The bound on the terms' variables at γ > 0 if each β were γα, but with all their zeros and costs."""
    factors = []
    for term in terms:
        logs = term.log_table.copy()
        logs[logs > -np.inf] *= term.alpha
        if term.silent is not None:
            logs[term.silent] = -term.alpha * term.entropies[term.silent, None]
        logs = term.per_state(logs - term.row_costs[:, None] / gamma)
        factors.append(LogFactor.from_flat(term.scope, logs, cardinalities))
    order = bounded_order((term.scope for term in terms), cardinalities, most_entries).variables
    log_total = log_total_bound(factors, order, cardinalities, most_entries)
    if log_total == -math.inf:
        raise NothingFitsError(terms)
    return -gamma * log_total


def by_row_costs(terms: Iterable[Term]) -> float:
    """The bound on OInc if each term were alone."""
    costs = []
    for term in terms:
        costs.append(float(term.row_costs.min()))
        if math.isinf(costs[-1]):
            raise NothingFitsError([term])
    return math.fsum(costs)


def without_costs(term: Term) -> Term:
    """The term once a bound has counted its costs. Its closed rows stay closed."""
    return replace(term, row_costs=np.where(np.isinf(term.row_costs), np.inf, 0.0))


def _dual_value(outcome: Outcome) -> float:
    # The gap includes all that missing a certain table can gain, so this never exceeds the dual function.
    return outcome.certificate.score - outcome.certificate.gap


def _dual_tables(problem: Problem, multipliers: Floats) -> Floats:
    """Each cell's `log Q`, at the dual point that the certificate makes of these multipliers."""
    betas = problem.betas[problem.cell_rows]
    log_ratios = np.divide(multipliers, betas, out=np.zeros(len(betas)), where=betas > 0)
    return problem.spread_cells(problem.log_tables + problem.normalise_ratios(log_ratios), -np.inf)


def _with_table(term: Term, log_table: Floats) -> Term:
    """What a dual value leaves of a term. Of `KL(μ ‖ P) = KL(μ ‖ Q) + E log(Q/P)` it uses only the mean."""
    if math.isinf(term.beta):
        return without_costs(term)
    is_closed = np.isinf(log_table.max(axis=1))
    log_table = np.where(is_closed[:, None], term.log_table, log_table)
    return replace(term, log_table=log_table, row_costs=np.where(is_closed, np.inf, 0.0))
