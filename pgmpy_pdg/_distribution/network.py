"""Exact queries on a solved distribution. `Network` is also the protocol of every other kind."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution import sampling
from pgmpy_pdg._distribution.branch_and_bound import Mode
from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.message_passing import ENTRIES_PER_FACTOR, MessagePassing, Posterior
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats, Indices, Scope
from pgmpy_pdg._trees.ancestry import Ancestry
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# An entry is a float in its cluster's table, and at most one each in a message and in an answer.
QUERY_BYTES_PER_ENTRY = 24
# Whatever its size, a run of message passing takes about as long as this many entries do.
_ENTRIES_PER_RUN = 10_000


class Block(NamedTuple):
    """The conditional distribution of `generated` given the rest of the factor's scope."""

    generated: Scope
    factor: LogFactor

    @classmethod
    def of_term(cls, term: Term, log_table: Floats, cardinalities: Sequence[int]) -> "Block":
        """A table in the layout of a term, as the distribution of its targets."""
        return cls(term.targets, LogFactor.from_flat(term.scope, log_table, cardinalities))


@dataclass(frozen=True)
class Evidence:
    """What a query conditions on: observed states, and likelihoods of single variables."""

    observed: dict[int, int]
    likelihoods: Sequence[tuple[int, Floats]]

    @property
    def variables(self) -> list[int]:
        return [*self.observed, *(variable for variable, _ in self.likelihoods)]


NO_EVIDENCE = Evidence({}, ())


class Network:
    """A product of conditionals without cycles: the solved clusters, and the arcs that presolve removed.

    A query uses only the blocks that are ancestors of its variables and its evidence. Records and mixtures
    override the marginals, the mode and the samples, so that no caller asks which kind it has.
    """

    def __init__(self, blocks: Sequence[Block], domain: Domain, memory_limit: float) -> None:
        self.blocks = blocks
        self.domain = domain
        self.cardinalities = domain.cardinalities
        self._memory_limit = memory_limit

    @cached_property
    def _ancestry(self) -> Ancestry:
        return Ancestry([block.generated for block in self.blocks], [b.factor.scope for b in self.blocks])

    def with_blocks(self, blocks: Sequence[Block]) -> "Network":
        """Another distribution over some or all of the same variables."""
        return Network(blocks, self.domain, self._memory_limit)

    def regenerated(self, blocks: Sequence[Block]) -> "Network":
        """The distribution in which these blocks generate their variables anew, and all others keep theirs.

        Where an old block ties a kept variable to a regenerated one, it does so to a hidden copy of that.
        """
        replaced = {variable for block in blocks for variable in block.generated}
        kept = self._ancestral_blocks(v for v in range(len(self.cardinalities)) if v not in replaced)
        copied = [variable for block in kept for variable in block.generated if variable in replaced]
        copies = {variable: len(self.cardinalities) + number for number, variable in enumerate(copied)}

        def renumbered(scope: Scope) -> Scope:
            return tuple(copies.get(variable, variable) for variable in scope)

        old = [
            Block(renumbered(generated), LogFactor.sorted_from(renumbered(factor.scope), factor.values))
            for generated, factor in kept
        ]
        return Network([*old, *blocks], self.domain.with_copies(copied), self._memory_limit)

    def without_hidden(self) -> "Network":
        """The distribution with blocks over the model's variables alone."""
        return self

    def exported(self) -> "Network":
        """The distribution in plain blocks, over variables that a user can be shown."""
        return self.without_hidden()

    def joint(self, scope: Scope, evidence: Evidence) -> Posterior:
        """The posterior of a scope, which may be empty, as one table."""
        self.require_room([scope])
        return self._fitting(self._plan(evidence, [scope])).marginals()

    def joints(self, scopes: Sequence[Scope], evidence: Evidence) -> Posterior:
        """The posterior of each scope: from one tree, unless trees over the ancestors of each are cheaper."""
        self.require_room(scopes)
        tables: dict[int, Floats] = {}
        for numbers, run in self._cheapest_runs(dict(enumerate(scopes)), evidence):
            answer = self._fitting(run).marginals()
            if not answer.tables:
                return answer
            tables.update(zip(numbers, answer.tables, strict=True))
        return Posterior(answer.log_evidence, [tables[number] for number in range(len(scopes))])

    def cell_masses(self, terms: Sequence[Term]) -> list[Floats]:
        """The probability of each cell of each of the model's terms."""
        tables = self.joints([term.scope for term in terms], NO_EVIDENCE).tables if terms else []
        return list(map(Term.per_cell, terms, tables))

    def samples(
        self, evidence: Evidence, count: int, generator: np.random.Generator, preset: Mapping[int, Indices]
    ) -> Mapping[int, Indices]:
        """Draw `count` states of each variable from the posterior. The evidence must be possible.

        `preset` has the draws of some variables without parents, which must not be ancestors of the evidence.
        """
        known = {v: np.full(count, state) for v, state in evidence.observed.items()} | dict(preset)
        conditionals = self._fitting(self._plan(evidence, [])).conditionals()
        return sampling.draw(conditionals, self.blocks, self.cardinalities, known, count, generator)

    def ancestors(self, variables: Iterable[int]) -> set[int]:
        """These variables, their ancestors, and all others that are generated together with one of them."""
        return {variable for block in self._ancestral_blocks(variables) for variable in block.generated}

    def marginals(self, variables: Scope, evidence: Evidence) -> Posterior:
        """The posterior of each variable: from one tree, unless one for each childless block is cheaper."""
        blocks = self._ancestral_blocks([*variables, *evidence.variables])
        whole = MessagePassing(self._factors(blocks, evidence), self.cardinalities, [(v,) for v in variables])
        budget = whole.elimination.entries if self._fits(whole) else np.inf
        groups = self._groups(variables, blocks, evidence, budget)
        if not groups:
            return self._fitting(whole).marginals()
        tables: dict[int, Floats] = {}
        for group, run in groups:
            answer = run.marginals()
            if not answer.tables:
                return answer
            tables.update(zip(group, answer.tables, strict=True))
        return Posterior(answer.log_evidence, [tables[variable] for variable in variables])

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope]) -> list[Floats]:
        """The marginal of each scope. The tree must cover them, and every block."""
        self.require_room(tree.clusters)
        factors = [block.factor for block in self.blocks]
        return self._fitting(MessagePassing(factors, self.cardinalities, scopes)).marginals().tables

    def mode(self, scope: Scope, evidence: Evidence) -> Mode:
        """The most probable joint state of the scope, with all other variables summed out."""
        factors = self._factors(self._ancestral_blocks([*scope, *evidence.variables]), evidence)
        return Mode(self._fitting(MessagePassing(factors, self.cardinalities, maximised=scope)).mode())

    def probability(self, states: dict[int, int], evidence: Evidence) -> Posterior:
        """The probability of one joint state, as a table with no axes."""
        log_evidence = self.joint((), evidence).log_evidence
        if log_evidence == -np.inf:
            return Posterior(log_evidence, [])
        log_both = self.joint((), replace(evidence, observed=evidence.observed | states)).log_evidence
        return Posterior(log_evidence, [np.asarray(np.exp(log_both - log_evidence))])

    def require_room(self, clusters: Sequence[Scope], purpose: str = "This query") -> None:
        self.domain.require_room(clusters, QUERY_BYTES_PER_ENTRY, self._memory_limit, purpose)

    def _plan(self, evidence: Evidence, scopes: Sequence[Scope]) -> MessagePassing:
        blocks = self._ancestral_blocks(
            [*(variable for scope in scopes for variable in scope), *evidence.variables]
        )
        return MessagePassing(self._factors(blocks, evidence), self.cardinalities, scopes)

    def _ancestral_blocks(self, variables: Iterable[int]) -> list[Block]:
        """The blocks that generate the variables and their ancestors."""
        return [self.blocks[index] for index in self._ancestry.ancestral_groups(variables)]

    def _factors(self, blocks: Sequence[Block], evidence: Evidence) -> list[LogFactor]:
        factors = [block.factor for block in blocks]
        with np.errstate(divide="ignore"):
            factors += [LogFactor((variable,), np.log(values)) for variable, values in evidence.likelihoods]
        observed = evidence.observed
        untouched = observed.keys().isdisjoint
        return [factor if untouched(factor.scope) else factor.given(observed) for factor in factors]

    def _cheapest_runs(
        self, scopes: dict[int, Scope], evidence: Evidence
    ) -> list[tuple[list[int], MessagePassing]]:
        """Share numbered scopes out among runs. Each scope that lies in no block widens a common tree."""
        whole = self._plan(evidence, list(scopes.values()))
        # Planning the whole is done, so only its entries are left to save.
        budget = whole.elimination.entries if self._fits(whole) else np.inf
        if len(scopes) < 2 or budget < _overhead(whole):
            return [(list(scopes), whole)]
        inner = {number: scope for number, scope in scopes.items() if self._lies_in_a_block(scope)}
        groups = [inner] if 0 < len(inner) < len(scopes) else []
        groups += [{number: scope} for number, scope in scopes.items() if not (groups and number in inner)]
        runs = []
        for done, group in enumerate(groups, 1):
            smaller = self._cheapest_runs(group, evidence)
            budget -= sum(_overhead(run) + run.elimination.entries for _, run in smaller)
            if budget < _ENTRIES_PER_RUN * (len(groups) - done):
                return [(list(scopes), whole)]
            runs += smaller
        return runs

    def _lies_in_a_block(self, scope: Scope) -> bool:
        owners = self._ancestry.owners
        blocks = (self.blocks[owners[variable]] for variable in scope if variable in owners)
        return len(scope) < 2 or any(set(scope).issubset(block.factor.scope) for block in blocks)

    def _groups(
        self, variables: Scope, blocks: Sequence[Block], evidence: Evidence, budget: float
    ) -> list[tuple[list[int], MessagePassing]]:
        """Share the variables out among smaller runs. Return none if they would exceed the budget.

        A block ties its parents together only for a query that lies below it, so the parts' trees can be
        far smaller than that of the whole.
        """
        if budget < 2 * ENTRIES_PER_FACTOR * len(blocks):
            return []
        owners = self._ancestry.owners
        with_children = {
            owners[v] for generated, factor in blocks for v in factor.scope if v not in generated
        }
        # A childless block that generates no wanted variable has evidence, and so is part of every group.
        leaders = sorted(variables, key=lambda variable: owners[variable] in with_children)
        pending = set(variables)
        groups = []
        for leader in leaders:
            if leader in pending:
                ancestral = self._ancestral_blocks([leader, *evidence.variables])
                group = [
                    variable for block in ancestral for variable in block.generated if variable in pending
                ]
                pending.difference_update(group)
                groups.append((group, ancestral))
                budget -= _ENTRIES_PER_RUN + ENTRIES_PER_FACTOR * len(ancestral)
                if budget < 0 or len(ancestral) == len(blocks):
                    return []
        runs = []
        for group, ancestral in groups:
            run = MessagePassing(
                self._factors(ancestral, evidence), self.cardinalities, [(v,) for v in group]
            )
            budget -= run.elimination.entries
            if budget < 0:
                return []
            runs.append((group, self._fitting(run)))
        return runs

    def _fits(self, run: MessagePassing) -> bool:
        return QUERY_BYTES_PER_ENTRY * run.elimination.entries <= self._memory_limit

    def _fitting(self, run: MessagePassing) -> MessagePassing:
        if not self._fits(run):
            self.require_room(run.elimination.clusters)
        return run


def _overhead(run: MessagePassing) -> int:
    """What a run costs besides its entries, counted in entries."""
    return _ENTRIES_PER_RUN + ENTRIES_PER_FACTOR * len(run.elimination.order)
