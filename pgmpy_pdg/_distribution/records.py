"""Queries on a distribution in which hidden row variables stand for the columns of records."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from pgmpy_pdg._distribution.branch_and_bound import Mode
from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.message_passing import Posterior
from pgmpy_pdg._distribution.network import NO_EVIDENCE, Block, Evidence, Network
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.observed_rows import MISSING, distinct_rows
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._support.types import Floats, Indices, Scope, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree


def lifted_factor(factor: LogFactor, lifting: Lifting) -> LogFactor:
    """The same function, over row variables in the place of columns. Those must have no gaps."""
    if lifting.columns.keys().isdisjoint(factor.scope):
        return factor
    return LogFactor(lifting.scope(factor.scope), factor.values.ravel()[lifting.states(factor.scope)])


class RecordNetwork(Network):
    """A `Network` whose blocks generate row variables, and may depend on their columns.

    A query is put to the rows, and its answer is summed by their states. A row's gap is filled independently,
    by the column's distribution in the rows that have it.
    """

    def __init__(
        self, blocks: Sequence[Block], domain: Domain, memory_limit: float, lifting: Lifting
    ) -> None:
        super().__init__(blocks, domain, memory_limit)
        self._lifting = lifting
        generated = {variable for block in blocks for variable in block.generated}
        columns = [variable for variable in lifting.columns if variable not in generated]
        self._gapped = lifting.gapped(columns)
        # A column with gaps is no function of the row, so it stays a variable.
        self._functions = lifting.over(self.cardinalities, kept={*generated, *self._gapped})

    @cached_property
    def _solved(self) -> Network:
        """The blocks as they are, which is enough for a query on the row variables alone."""
        return Network(self.blocks, self.domain, self._memory_limit)

    @cached_property
    def _over_rows(self) -> Network:
        """The same distribution, without the columns that are functions of the rows."""
        functions = self._functions
        scopes = [functions.scope(block.factor.scope) for block in self.blocks]
        scopes += [(variable, self._lifting.columns[variable].row_variable) for variable in self._gapped]
        self.require_room(scopes)
        blocks = [Block(generated, lifted_factor(factor, functions)) for generated, factor in self.blocks]
        return self._solved.with_blocks([*blocks, *map(self._filling, self._gapped)])

    def _on_rows(self, evidence: Evidence) -> Evidence:
        """The evidence as `_over_rows` takes it."""
        columns = self._functions.columns
        observed = {v: state for v, state in evidence.observed.items() if v not in columns}
        likelihoods = [(v, values) for v, values in evidence.likelihoods if v not in columns]
        matches: dict[int, Floats] = {}
        for variable in sorted(columns.keys() & evidence.observed):
            row_variable, states, _ = columns[variable]
            matches[row_variable] = matches.get(row_variable, 1.0) * (states == evidence.observed[variable])
        for variable, values in evidence.likelihoods:
            if variable in columns:
                likelihoods.append((columns[variable].row_variable, values[columns[variable].states]))
        return Evidence(observed, [*likelihoods, *matches.items()])

    def samples(
        self, evidence: Evidence, count: int, generator: np.random.Generator, preset: Mapping[int, Indices]
    ) -> Mapping[int, Indices]:
        drawn = self._over_rows.samples(self._on_rows(evidence), count, generator, preset)
        columns = self._functions.columns
        return {
            **drawn,
            **{v: states[drawn[rows]].astype(np.int64) for v, (rows, states, _) in columns.items()},
        }

    def with_blocks(self, blocks: Sequence[Block]) -> Network:
        return RecordNetwork(blocks, self.domain, self._memory_limit, self._lifting)

    def regenerated(self, blocks: Sequence[Block]) -> Network:
        plain = self._solved.regenerated(blocks)
        return RecordNetwork(plain.blocks, plain.domain, self._memory_limit, self._lifting)

    def without_hidden(self) -> Network:
        hidden = self._lifting.hidden.keys()
        touched = [v for _, factor in self.blocks if hidden & factor.scope for v in factor.scope]
        merged = self.ancestors([*touched, *self._lifting.columns])
        scope = tuple(sorted(merged - hidden))
        self.require_room([scope], "Exporting this distribution")
        with np.errstate(divide="ignore"):
            joint = Block(scope, LogFactor(scope, np.log(self.joint(scope, NO_EVIDENCE).tables[0])))
        blocks = [joint, *(block for block in self.blocks if block.generated[0] not in merged)]
        return Network(blocks, Domain(self.domain.state_map), self._memory_limit)

    def _row_marginal(self, scope: Scope) -> Floats:
        """The marginal of a lifted scope within one solved cluster."""
        return self._solved.joint(scope, NO_EVIDENCE).tables[0]

    def cell_masses(self, terms: Sequence[Term]) -> list[Floats]:
        """The cells of records are their distinct rows."""
        tables = [term for term in terms if not isinstance(term, RecordsTerm)]
        masses = dict(zip(tables, super().cell_masses(tables), strict=True))
        for term in set(terms).difference(tables):
            lifted = self._lifting.terms(term)[0]
            masses[term] = lifted.per_cell(self._row_marginal(lifted.scope))[:, : term.log_table.size]
        return [masses[term] for term in terms]

    def joint(self, scope: Scope, evidence: Evidence) -> Posterior:
        self.require_room([scope])
        return self._summed(
            [scope], self._over_rows.joint(self._functions.scope(scope), self._on_rows(evidence))
        )

    def joints(self, scopes: Sequence[Scope], evidence: Evidence) -> Posterior:
        self.require_room(scopes)
        lifted = list(map(self._functions.scope, scopes))
        distinct = list(dict.fromkeys(lifted))
        log_evidence, tables = self._over_rows.joints(distinct, self._on_rows(evidence))
        by_scope = dict(zip(distinct, tables, strict=False))
        return self._summed(scopes, Posterior(log_evidence, [by_scope[scope] for scope in lifted if tables]))

    def marginals(self, variables: Scope, evidence: Evidence) -> Posterior:
        return self.joints([(variable,) for variable in variables], evidence)

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope]) -> list[Floats]:
        return self.joints(scopes, NO_EVIDENCE).tables

    def ancestors(self, variables: Iterable[int]) -> set[int]:
        found = self._over_rows.ancestors(self._functions.scope(variables))
        return found | {v for v, column in self._functions.columns.items() if column.row_variable in found}

    def mode(self, scope: Scope, evidence: Evidence) -> Mode:
        """Rows that agree on the scope's columns are merged into a new variable, whose mode is found."""
        columns, lifted = self._functions.columns, self._functions.scope(scope)
        wanted = {
            row: [v for v in scope if v in columns and columns[v].row_variable == row] for row in lifted
        }
        merged = {
            row: distinct_rows(columns[v].states for v in asked) for row, asked in wanted.items() if asked
        }
        if not merged:
            return self._over_rows.mode(scope, self._on_rows(evidence))
        if len(lifted) > len(merged) and all(len(firsts) == len(rows) for rows, firsts in merged.values()):
            states = self._over_rows.mode(lifted, self._on_rows(evidence)).states
        else:
            states = self._merged_mode(lifted, merged, evidence)
        for variable in columns.keys() & scope:
            states[variable] = int(columns[variable].states[states[columns[variable].row_variable]])
        return Mode({variable: states[variable] for variable in scope})

    def _merged_mode(
        self, lifted: Scope, merged: Mapping[int, tuple[Indices, Indices]], evidence: Evidence
    ) -> dict[int, int]:
        """The mode after adding up the rows that have the same number. The first of them stands for all."""
        tables = self._over_rows.joint(lifted, self._on_rows(evidence)).tables
        if not tables:
            return dict.fromkeys(lifted, 0)
        table = tables[0]
        for row_variable, (numbers, firsts) in merged.items():
            axis = lifted.index(row_variable)
            sums = np.zeros(np.moveaxis(table, axis, 0).shape)
            np.add.at(sums, firsts[numbers], np.moveaxis(table, axis, 0))
            table = np.moveaxis(sums, 0, axis)
        return dict(zip(lifted, map(int, np.unravel_index(table.argmax(), table.shape)), strict=True))

    def _summed(self, scopes: Sequence[Scope], posterior: Posterior) -> Posterior:
        tables = []
        for scope, table in zip(scopes, posterior.tables, strict=False):
            states = self._functions.states(scope).ravel()
            sums = np.bincount(states, table.ravel(), count_entries(scope, self.cardinalities))
            tables.append(
                sums.astype(np.float64, copy=False).reshape(
                    [self.cardinalities[variable] for variable in scope]
                )
            )
        return Posterior(posterior.log_evidence, tables)

    def _filling(self, variable: int) -> Block:
        row_variable, states, _ = self._lifting.columns[variable]
        count, is_known = self.cardinalities[variable], states != MISSING
        known = np.bincount(states[is_known], self._row_marginal((row_variable,))[is_known], count)
        filled = known / known.sum() if known.any() else np.full(count, 1 / count)
        with np.errstate(divide="ignore"):
            table = np.where(
                is_known, np.log(1.0 * (np.arange(count)[:, None] == states)), np.log(filled)[:, None]
            )
        return Block((variable,), LogFactor((variable, row_variable), table))
