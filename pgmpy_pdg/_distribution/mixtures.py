"""Queries on a distribution in which hidden parents choose among the components of mixtures."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from pgmpy_pdg._distribution.branch_and_bound import Mode, search_mode
from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.message_passing import MessagePassing, Posterior
from pgmpy_pdg._distribution.network import NO_EVIDENCE, Block, Evidence, Network
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._support.types import Floats, Scope, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.elimination import eliminate

# Up to this many entries, elimination finds a mode sooner than a search does.
_SMALL_TABLE = 100_000


class MixtureNetwork(Network):
    """A `Network` whose `hidden` variables are each the one parent of all the variables of a mixture."""

    def __init__(self, blocks: Sequence[Block], domain: Domain, memory_limit: float, hidden: Scope) -> None:
        super().__init__(blocks, domain, memory_limit)
        self._hidden = frozenset(hidden)

    def joints(self, scopes: Sequence[Scope], evidence: Evidence) -> Posterior:
        """One tree over the scopes would be as wide as the model, so each is a separate query."""
        self.require_room(scopes)
        answers = [self.joint(scope, evidence) for scope in scopes or [()]]
        tables = [table for answer in answers[: len(scopes)] for table in answer.tables]
        return Posterior(answers[0].log_evidence, tables)

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope]) -> list[Floats]:
        return self.joints(scopes, NO_EVIDENCE).tables

    def exported(self) -> Network:
        return self

    def without_hidden(self) -> Network:
        """Each mixture as one joint table."""
        children: dict[int, list[int]] = {variable: [] for variable in self._hidden}
        blocks = []
        for block in self.blocks:
            if (parent := block.factor.scope[-1]) not in children:
                blocks.append(block)
            elif parent not in block.generated:
                children[parent] += block.generated
        scopes = list(map(tuple, children.values()))
        with np.errstate(divide="ignore"):
            tables = map(np.log, self.joints(scopes, NO_EVIDENCE).tables)
            return self.with_blocks([*map(Block, scopes, map(LogFactor, scopes, tables)), *blocks])

    def mode(self, scope: Scope, evidence: Evidence) -> Mode:
        """By a search, where elimination would need a large table."""
        factors = self._factors(self._ancestral_blocks([*scope, *evidence.variables]), evidence)
        whole = MessagePassing(factors, self.cardinalities, maximised=scope)
        if whole.elimination.entries <= _SMALL_TABLE:
            return Mode(self._fitting(whole).mode())
        states: dict[int, int] = {}
        doubt = 1.0
        for part in _unconnected(factors):
            variables = {variable for factor in part for variable in factor.scope}
            mode = self._mode_of(part, tuple(variable for variable in scope if variable in variables))
            states, doubt = states | mode.states, doubt * mode.doubt
        return Mode(states, doubt)

    def _mode_of(self, factors: Sequence[LogFactor], scope: Scope) -> Mode:
        if not scope:
            return Mode({})
        cardinalities, scopes = self.cardinalities, [factor.scope for factor in factors]
        # The search takes every joint state of its hidden variables, so a small mixture's is summed out.
        hidden = tuple(
            parent
            for parent in sorted(self._hidden.intersection(v for members in scopes for v in members))
            if count_entries({v for members in scopes if parent in members for v in members}, cardinalities)
            > _SMALL_TABLE
        )
        whole = MessagePassing(factors, cardinalities, maximised=scope)
        if not hidden or whole.elimination.entries <= _SMALL_TABLE:
            return Mode(self._fitting(whole).mode())
        plan = eliminate(
            [tuple(v for v in members if v not in hidden) for members in scopes], cardinalities, set(scope)
        )
        self.require_room([cluster + hidden for cluster in plan.clusters])
        return search_mode(factors, plan.order, scope, hidden, cardinalities)


def _unconnected(factors: Sequence[LogFactor]) -> list[list[LogFactor]]:
    """The factors in groups that share no variable. Those with no variable are left out."""
    parts = nx.utils.UnionFind()
    for factor in factors:
        parts.union(*factor.scope)
    groups: dict[int, list[LogFactor]] = {}
    for factor in factors:
        if factor.scope:
            groups.setdefault(parts[factor.scope[0]], []).append(factor)
    return list(groups.values())
