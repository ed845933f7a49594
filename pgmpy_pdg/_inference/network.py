"""Exact queries on a solved distribution."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._inference.factors import LogFactor, product
from pgmpy_pdg._inference.variables import Variables
from pgmpy_pdg._program.terms import Floats
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.elimination import Elimination, Scope, eliminate

_BYTES_PER_ENTRY = 24
# Planning and dispatching the work on one factor takes about as long as this many entries do.
_ENTRIES_PER_FACTOR = 5_000


class Block(NamedTuple):
    """The conditional distribution of `generated` given the rest of the factor's scope."""

    generated: Scope
    factor: LogFactor


@dataclass(frozen=True)
class Evidence:
    observed: dict[int, int]
    likelihoods: Sequence[tuple[int, Floats]]

    @property
    def variables(self) -> list[int]:
        return [*self.observed, *(variable for variable, _ in self.likelihoods)]


class Posterior(NamedTuple):
    """There are no tables if the evidence is impossible."""

    log_evidence: float
    tables: list[Floats]


class Network:
    """A product of conditionals without cycles: the solved clusters, and the arcs that presolve removed.

    As in a Bayesian network, a query needs only the blocks above its variables and its evidence.
    """

    def __init__(self, blocks: Sequence[Block], variables: Variables, memory_limit: float) -> None:
        self.blocks = blocks
        self._owners = {variable: index for index, block in enumerate(blocks) for variable in block.generated}
        self._variables = variables
        self._cardinalities = variables.cardinalities
        self._memory_limit = memory_limit

    def joint(self, scope: Scope, evidence: Evidence) -> Posterior:
        """One table over the scope, which may be empty."""
        self.require_room([scope])
        factors = self._factors(scope, evidence)
        return self._joint(scope, factors, self._plan(factors, scope))

    def marginals(self, variables: Scope, evidence: Evidence) -> Posterior:
        """A table per variable: from one calibrated tree, unless separate queries are cheaper."""
        factors = self._factors(variables, evidence)
        tree = ClusterTree.covering([factor.scope for factor in factors], self._cardinalities)
        budget = 2 * sum(tree.sizes(self._cardinalities))
        queries = []
        for variable in variables:
            own_factors = self._factors((variable,), evidence)
            budget -= _ENTRIES_PER_FACTOR * len(own_factors)
            if budget > 0:
                plan = self._plan(own_factors, (variable,))
                queries.append(((variable,), own_factors, plan))
                budget -= plan.entries
            if budget <= 0:
                return self._calibrated(tree, factors, [(variable,) for variable in variables])
        answers = [self._joint(*query) for query in queries]
        return Posterior(answers[0].log_evidence, [table for answer in answers for table in answer.tables])

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope]) -> list[Floats]:
        """The marginal of each scope. The tree must cover them, and every block."""
        return self._calibrated(tree, [block.factor for block in self.blocks], scopes).tables

    def mode(self, scope: Scope, evidence: Evidence) -> dict[int, int]:
        """The most probable joint state of the scope, with all other variables summed out."""
        factors = self._factors(scope, evidence)
        plan = self._plan(factors, scope)
        _, choices = self._eliminate(factors, plan.clusters, maximised=set(scope))
        states: dict[int, int] = {}
        for variable, others, best in reversed(choices):
            states[variable] = int(best[tuple(states[other] for other in others)])
        return states

    def probability(self, states: dict[int, int], evidence: Evidence) -> Posterior:
        """The probability of one joint state, as a table with no axes."""
        log_evidence = self.joint((), evidence).log_evidence
        if log_evidence == -np.inf:
            return Posterior(log_evidence, [])
        log_both = self.joint((), replace(evidence, observed=evidence.observed | states)).log_evidence
        return Posterior(log_evidence, [np.asarray(np.exp(log_both - log_evidence))])

    def _factors(self, wanted: Iterable[int], evidence: Evidence) -> list[LogFactor]:
        needed: set[int] = set()
        pending = [*wanted, *evidence.variables]
        while pending:
            owner = self._owners[pending.pop()]
            if owner not in needed:
                needed.add(owner)
                pending.extend(self.blocks[owner].factor.scope)
        factors = [self.blocks[index].factor for index in sorted(needed)]
        with np.errstate(divide="ignore"):
            factors += [LogFactor((variable,), np.log(values)) for variable, values in evidence.likelihoods]
        return [factor.given(evidence.observed) for factor in factors]

    def _plan(self, factors: Sequence[LogFactor], last: Scope) -> Elimination:
        return eliminate([factor.scope for factor in factors], self._cardinalities, set(last))

    def _joint(self, scope: Scope, factors: Sequence[LogFactor], plan: Elimination) -> Posterior:
        remaining, _ = self._eliminate(factors, plan.clusters[: len(plan.order) - len(scope)], set())
        table = product(remaining, tuple(sorted(scope)), self._cardinalities)
        log_evidence = float(table.marginal(()).values)
        return Posterior(log_evidence, [table.probabilities(scope)] if log_evidence > -np.inf else [])

    def _eliminate(
        self, factors: Sequence[LogFactor], clusters: Sequence[Scope], maximised: set[int]
    ) -> tuple[list[LogFactor], list[tuple[int, Scope, Floats]]]:
        """Sum or maximise out each cluster's first variable. Return the rest, and where the maxima lie."""
        self.require_room(clusters)
        turns = {cluster[0]: turn for turn, cluster in enumerate(clusters)}
        buckets: dict[int, list[LogFactor]] = defaultdict(list)

        def file(factor: LogFactor) -> None:
            buckets[min((turns[v] for v in factor.scope if v in turns), default=len(clusters))].append(factor)

        for factor in factors:
            file(factor)
        choices = []
        for turn, (variable, *others) in enumerate(clusters):
            table = product(buckets.pop(turn), tuple(sorted(clusters[turn])), self._cardinalities)
            if variable in maximised:
                rest, axis = tuple(sorted(others)), table.scope.index(variable)
                choices.append((variable, rest, table.values.argmax(axis)))
                file(LogFactor(rest, np.asarray(table.values.max(axis))))
            else:
                file(table.marginal(others))
        return buckets[len(clusters)], choices

    def _calibrated(
        self, tree: ClusterTree, factors: Sequence[LogFactor], scopes: Sequence[Scope]
    ) -> Posterior:
        self.require_room(tree.clusters)
        assigned: list[list[LogFactor]] = [[] for _ in tree.clusters]
        for factor in factors:
            assigned[tree.home(factor.scope)].append(factor)
        tables, messages = {}, {}
        for node in reversed(range(len(tree.clusters))):
            tables[node] = product(assigned[node], tree.clusters[node], self._cardinalities)
            messages[node] = tables[node].marginal(tree.separators[node])
            if node:
                assigned[tree.parents[node]].append(messages[node])
        log_evidence = float(messages[0].values)
        if log_evidence == -np.inf:
            return Posterior(log_evidence, [])
        for node in range(1, len(tree.clusters)):
            separator, sent = messages[node]
            update = tables[tree.parents[node]].marginal(separator).values - np.where(sent > -np.inf, sent, 0)
            tables[node].values[...] += LogFactor(separator, np.asarray(update)).broadcast(
                tree.clusters[node]
            )
        return Posterior(log_evidence, [tables[tree.home(scope)].probabilities(scope) for scope in scopes])

    def require_room(self, clusters: Sequence[Scope], purpose: str = "This query") -> None:
        self._variables.require_room(clusters, _BYTES_PER_ENTRY, self._memory_limit, purpose)
