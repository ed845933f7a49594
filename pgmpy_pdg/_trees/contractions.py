"""Plan many marginals of one Bayesian network as products of two tables, with common work done once.

Each marginal is a variable elimination over its ancestors. Eliminations that begin alike share those
steps, so the plan is a directed acyclic graph, and no table in it is wider than one marginal needs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Scope, count_entries
from pgmpy_pdg._trees.ancestry import Ancestry
from pgmpy_pdg._trees.elimination import eliminate

# Finding an order for one marginal takes as long as a solve spends on about this many products.
_PRODUCTS_PER_ORDER = 300


class Contractions(NamedTuple):
    """Tables are numbered: the network's, then the constant 1, then the result of each step."""

    scopes: list[Scope]  # per table
    operands: list[tuple[int, int]]  # per step: it multiplies these tables, and sums down to its scope
    clusters: list[Scope]  # per step: the variables of both its operands
    outputs: list[int]  # per marginal: its table
    products: int  # the entries of all clusters


def plan_marginals(
    families: Sequence[tuple[Scope, Scope]],
    wanted: Sequence[Scope],
    cardinalities: Sequence[int],
    most_products: float = math.inf,
    most_visits: float = math.inf,
) -> Contractions | None:
    """Plan the marginals of a network whose tables have these sources and targets.

    Return None if that takes more than `most_products`, or if the marginals have more than `most_visits`
    ancestors between them, which is what planning costs.
    """
    scopes = [sources + targets for sources, targets in families]
    ancestry = Ancestry([targets for _, targets in families], scopes)
    ancestors = {}
    for scope in dict.fromkeys(tuple(sorted(scope)) for scope in wanted):
        ancestors[scope] = ancestry.ancestral_groups(scope)
        if (most_visits := most_visits - len(ancestors[scope])) < 0:
            return None
    planner, outputs = _Planner(scopes, cardinalities), {}
    common_order = eliminate(scopes, cardinalities).order
    for scope, tables in ancestors.items():
        cancellation.check()
        # One order for all shares most. But a marginal's ancestors alone may have a far better one.
        draft = planner.draft(tables, scope, common_order)
        if draft.products > _PRODUCTS_PER_ORDER:
            order = eliminate([scopes[table] for table in tables], cardinalities, set(scope)).order
            if (rival := planner.draft(tables, scope, order)).products < draft.products:
                draft = rival
        outputs[scope] = planner.adopt(draft)
        if planner.products > most_products:
            return None
    return planner.finish([outputs[tuple(sorted(scope))] for scope in wanted])


class _Draft(NamedTuple):
    """One way to a marginal."""

    output: int
    new_tables: set[int]
    products: int  # of those


class _Planner:
    """Numbers every step that is ever drafted, and notes which of them the plan has adopted."""

    def __init__(self, scopes: Sequence[Scope], cardinalities: Sequence[int]) -> None:
        self.products = 0
        self._cardinalities, self._one = cardinalities, len(scopes)
        self._given = [*scopes, ()]
        self._members = [frozenset(scope) for scope in self._given]
        self._sizes = [count_entries(scope, cardinalities) for scope in self._given]
        self._operands: dict[int, tuple[int, int]] = {}
        self._costs: dict[int, int] = {}
        self._numbers: dict[tuple[int, int, int | None], int] = {}
        self._adopted: set[int] = set()

    def draft(self, tables: Sequence[int], scope: Scope, order: Sequence[int]) -> _Draft:
        """Bucket elimination of all the tables' variables but those of the scope."""
        turns = {variable: turn for turn, variable in enumerate(order)} | dict.fromkeys(scope, len(order))
        buckets: defaultdict[int, list[int]] = defaultdict(list)
        used: list[int] = []

        def place(table: int) -> None:
            buckets[min(map(turns.__getitem__, self._members[table]), default=len(order))].append(table)

        for table in tables:
            place(table)
        for turn, variable in enumerate(order):
            if turn in buckets:
                place(self._contract(buckets[turn], variable, used))
        output = self._contract(buckets[len(order)], None, used)
        new = set(used) - self._adopted
        return _Draft(output, new, sum(map(self._costs.__getitem__, new)))

    def adopt(self, draft: _Draft) -> int:
        self._adopted |= draft.new_tables
        self.products += draft.products
        return draft.output

    def finish(self, outputs: Sequence[int]) -> Contractions:
        adopted = sorted(self._adopted)
        numbers = {table: number for number, table in enumerate([*range(self._one + 1), *adopted])}
        operands, clusters = [], []
        for table in adopted:
            left, right = self._operands[table]
            operands.append((numbers[left], numbers[right]))
            clusters.append(tuple(sorted(self._members[left] | self._members[right])))
        scopes = self._given + [tuple(sorted(self._members[table])) for table in adopted]
        return Contractions(scopes, operands, clusters, [numbers[table] for table in outputs], self.products)

    def _contract(self, tables: list[int], summed: int | None, used: list[int]) -> int:
        """Multiply the tables, the small ones first, and sum a variable out in the last of those steps."""
        product, *others = sorted(tables, key=lambda table: (self._sizes[table], table))
        if not others and summed is not None:
            others = [self._one]
        for count, other in enumerate(others, 1):
            product = self._step(product, other, summed if count == len(others) else None)
            used.append(product)
        return product

    def _step(self, left: int, right: int, summed: int | None) -> int:
        if (table := self._numbers.get((left, right, summed))) is None:
            table = self._numbers[left, right, summed] = len(self._members)
            cluster = self._members[left] | self._members[right]
            cost = self._costs[table] = count_entries(cluster, self._cardinalities)
            self._operands[table] = left, right
            self._members.append(cluster - {summed})
            self._sizes.append(cost if summed is None else cost // self._cardinalities[summed])
        return table
