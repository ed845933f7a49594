"""A proved lower bound on the inconsistency of a model of any width, from narrow sub-models.

Split a score into summands, and the sum of their minima is no more than its own. This file chooses the
summands, and `dual_values.py` bounds each. The *structure* is the terms with α > 0, and the others are
*statistics*.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from pgmpy_pdg._models.weights import WEIGHT_ROUNDING, is_concave
from pgmpy_pdg._pipeline.lower_bound import dual_values
from pgmpy_pdg._pipeline.lower_bound.narrow_groups import Group, bounded_order, cycle_groups, narrow_groups
from pgmpy_pdg._pipeline.lower_bound.reconciliation import reconcile
from pgmpy_pdg._program.presolve import Component
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import NEWTON_TOLERANCE, Settings
from pgmpy_pdg._solvers.task import NothingFitsError, Task
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Scope, most_entropy
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# Where a quick elimination makes a cluster larger than this, no better one would make the model narrow.
_HOPELESS_CLUSTER = 1e7
# A model's allowance of work grows by its first size with each run of this many terms.
_TERMS_PER_ALLOWANCE = 500
# The structure with the statistics that join it may take this many times the work allowed to it alone.
_ROOM_FOR_STATISTICS = 4


class Budget(NamedTuple):
    """The limits on work. None reads a clock, so every run gives the same bound."""

    newton_work: float = 1e7  # of a step on a model that is left whole, or on its structure
    scaling_entries: float = 5e5  # of a model that is left whole
    whole_steps: int = 200
    cluster_entries: int = 128  # in a group of a model that is split
    groups: int = 8
    cycle_groups: int = 4
    group_steps: int = 60  # and sweeps of scaling
    bucket_entries: int = 4096


_BUDGET = Budget()


def lower_bound(
    components: Iterable[Component],
    cardinalities: Sequence[int],
    settings: Settings,
    budget: Budget = _BUDGET,
) -> float:
    """A number that the components' score is not below, up to rounding. They may have no records.

    It is the least score itself if they are small and convex, and γ is finite. Raise NothingFitsError if that
    is proved to be infinite.
    """
    bounder, gamma = _Bounder(cardinalities, settings.memory_limit, budget), settings.gamma.weight
    return math.fsum([bounder.bound(part.terms, part.variables, gamma) for part in components])


class _Bounder:
    """Bounds the least score of terms over some variables. Raises NothingFitsError if it is infinite."""

    def __init__(self, cardinalities: Sequence[int], memory_limit: float, budget: Budget) -> None:
        self._cardinalities, self._memory_limit, self._budget = cardinalities, memory_limit, budget

    def bound(self, terms: Sequence[Term], variables: Scope, gamma: float) -> float:
        """The bound for any weights."""
        cancellation.check()
        least_costs = dual_values.by_row_costs(terms)
        if not gamma:
            statistics = [replace(term, alpha=0.0) for term in terms if term.beta]
            return max(self._convex(statistics, (), 0.0), least_costs)
        concave = {term for term in terms if is_concave(gamma, term.alpha, term.beta)}
        # Entropies are not negative, so a lower α lowers the score.
        convex = [replace(t, alpha=t.beta / gamma) if t in concave else t for t in terms if t.beta]
        bound = self._convex(convex, variables, gamma)
        if concave and _generates(terms, variables):
            # SInc is not negative here, so a lower γ does too.
            return max(bound, self.bound(terms, variables, min(t.beta / t.alpha for t in concave)))
        return bound

    def _convex(self, terms: Sequence[Term], variables: Scope, gamma: float) -> float:
        """The bound where no γα exceeds its β."""
        if not terms:
            return -gamma * most_entropy(variables, self._cardinalities)
        if (bound := self._whole(terms, variables, gamma)) is not None:
            return bound
        structure, statistics = [t for t in terms if t.alpha], [t for t in terms if not t.alpha]
        if not structure:
            return self._by_groups(statistics, variables, gamma)
        if (tree := self._tree(structure)) and self._suits_newton(structure, tree):
            return self._by_groups(statistics, variables, gamma, structure, tree)

        # The score is `γ KL(μ ‖ Φ) + Σ (β − γα) KL(μ(T|S) ‖ P)`, and the first summand is at least −γ log Z.
        by_product = dual_values.by_mini_buckets(
            structure, self._cardinalities, gamma, self._budget.bucket_entries
        )
        excesses = [_excess(t, gamma) for t in structure if t.beta > gamma * t.alpha * (1 + WEIGHT_ROUNDING)]
        outside = set(variables).difference(*(term.scope for term in structure))
        bound = by_product + self._by_groups(excesses + statistics, outside, gamma)
        # That hides what statistics lose against a network's tables, which OInc alone shows.
        is_network = sum(term.alpha * len(term.targets) for term in structure) <= len(variables)
        if (is_network or by_product < 0) and _generates(structure, variables):
            return max(bound, self.bound(terms, variables, 0.0))
        return bound

    def _whole(self, terms: Sequence[Term], variables: Scope, gamma: float) -> float | None:
        """The bound from a solve of all the terms together, if that is within the budget."""
        budget, cardinalities = self._budget, self._cardinalities
        if (tree := self._tree(terms)) is None:
            return None
        unused = gamma * most_entropy(set(variables).difference(*tree.clusters), cardinalities)
        if self._suits_newton(terms, tree):
            settings = self._settings(gamma, budget.whole_steps)
            value, rest = dual_values.by_newton(Task(list(terms), tree, cardinalities), settings)
            return value + dual_values.by_row_costs(rest) - unused
        if sum(tree.sizes(cardinalities)) > budget.scaling_entries * _allowances(terms):
            return None
        task = Task(list(terms), tree, cardinalities)
        least = dual_values.by_scaling(task, self._settings(gamma, budget.group_steps))
        return None if least is None else least - unused

    def _by_groups(
        self,
        statistics: Sequence[Term],
        variables: Iterable[int],
        gamma: float,
        structure: Sequence[Term] = (),
        tree: ClusterTree | None = None,
    ) -> float:
        """The bound from groups of statistics. The first has the structure, which `tree` covers.

        The entropy that counts is that of `variables`.
        """
        budget, cardinalities = self._budget, self._cardinalities
        statistics = sorted(statistics, key=self._urgency, reverse=True)
        scopes = [term.scope for term in statistics]
        groups = narrow_groups(scopes, cardinalities, budget.cluster_entries, budget.groups, tree)
        if tree:
            held = [*structure, *(statistics[number] for number in groups[0].numbers)]
            # Many tables within a large cluster of the structure would make a step too dear.
            if not self._suits_newton(held, groups[0].tree, _ROOM_FOR_STATISTICS):
                apart = narrow_groups(scopes, cardinalities, budget.cluster_entries, budget.groups)
                groups = [Group([], tree), *apart]
        groups += cycle_groups(scopes, cardinalities, budget.cluster_entries, budget.cycle_groups)
        others = set(variables)
        if has_entropy := bool(groups) and all(map(others.issuperset, groups[0].tree.clusters)):
            others.difference_update(*groups[0].tree.clusters)
        # Each other variable adds at most its entropy, and `−H = KL(μ ‖ uniform) − log |X|` is a table.
        uniforms = [_uniform(variable, cardinalities[variable], gamma) for variable in sorted(others)]
        terms, constant, culprits = reconcile([*statistics, *uniforms], cardinalities)
        if math.isinf(constant):
            raise NothingFitsError(culprits)
        bounds = [constant, -gamma * most_entropy(others, cardinalities)]
        try:
            for place, (numbers, group_tree) in enumerate(groups):
                members = [terms[number] for number in numbers]
                takes_entropy = has_entropy and not place
                held, weight = ([*members, *structure], gamma) if takes_entropy else (members, 0.0)
                settings = self._settings(weight, budget.group_steps)
                value, rest = dual_values.by_newton(Task(held, group_tree, cardinalities), settings)
                bounds.append(value)
                # A later clash may rest on zeros that this group has spread.
                culprits += held if sum(map(_zeros, rest)) != sum(map(_zeros, members)) else []
                for number, term in zip(numbers, rest, strict=True):
                    terms[number] = term
        except NothingFitsError as error:
            raise NothingFitsError(error.terms + culprits) from None
        return math.fsum([*bounds, dual_values.by_row_costs(terms)])

    def _tree(self, terms: Sequence[Term]) -> ClusterTree | None:
        scopes = [term.scope for term in terms]
        is_narrow = bounded_order(scopes, self._cardinalities, _HOPELESS_CLUSTER).is_narrow
        return ClusterTree.covering(scopes, self._cardinalities) if is_narrow else None

    def _suits_newton(self, terms: Sequence[Term], tree: ClusterTree, factor: float = 1) -> bool:
        work = dual_values.newton_work(terms, tree, self._cardinalities)
        return work <= factor * self._budget.newton_work * _allowances(terms)

    def _settings(self, gamma: float, most_steps: int) -> Settings:
        return Settings(Gamma(gamma), NEWTON_TOLERANCE, most_steps, self._memory_limit)

    def _urgency(self, term: Term) -> tuple[bool, float]:
        """Certain tables come first, and then those that tie their variables most: weak ties seldom clash."""
        cancellation.check()
        masses = np.exp(term.per_state(term.log_table)).reshape([self._cardinalities[v] for v in term.scope])
        masses /= masses.sum()
        axes = set(range(masses.ndim))
        apart = sum(entr(masses.sum(axis=tuple(axes - {axis}))).sum() for axis in axes)
        is_certain = math.isinf(term.beta)
        return is_certain, (1.0 if is_certain else term.beta) * float(apart - entr(masses).sum())


def _allowances(terms: Sequence[Term]) -> float:
    return 1 + len(terms) / _TERMS_PER_ALLOWANCE


def _generates(terms: Sequence[Term], variables: Scope) -> bool:
    """Whether terms with α ≥ 1 reach all the variables without a cycle. SInc is then never negative."""
    mechanisms = [term for term in terms if term.alpha >= 1 and term.has_every_state]
    missing, waiting = {term: len(term.sources) for term in mechanisms}, defaultdict(list)
    for term in mechanisms:
        for source in term.sources:
            waiting[source].append(term)
    ready, reached = [term for term in mechanisms if not term.sources], set()
    while ready:
        for variable in ready.pop().targets:
            reached.add(variable)
            for term in waiting.pop(variable, []):
                missing[term] -= 1
                if not missing[term]:
                    ready.append(term)
    return reached.issuperset(variables)


def _excess(term: Term, gamma: float) -> Term:
    """The statistic that is left of a term once Φ has its share of the table, and its costs."""
    beta = term.beta - gamma * term.alpha
    finite_beta = beta if beta < math.inf else term.finite_beta
    return replace(dual_values.without_costs(term), alpha=0.0, beta=beta, finite_beta=finite_beta)


def _uniform(variable: int, cardinality: int, beta: float) -> Term:
    log_table = np.full((1, cardinality), -math.log(cardinality))
    return Term((), (variable,), log_table, np.zeros(1), alpha=0.0, beta=beta, finite_beta=beta, arcs=())


def _zeros(term: Term) -> int:
    """The number of cells that a term rules out."""
    return int(term.forbidden.sum())
