"""Undo presolve: turn solved components, and the terms that presolve removed, into one distribution's blocks.

This is the inverse of `_program/presolve.py` and `row_merging.py`. A new reduction there needs its
counterpart here.
"""

import math
from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._distribution.records import RecordNetwork
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.component import SplitComponent, TreeComponent
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.records import lifted_domain
from pgmpy_pdg._program.row_merging import MergedRows
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats


def cluster_blocks(
    component: TreeComponent, log_conditionals: Floats, cardinalities: Sequence[int]
) -> list[Block]:
    """A block for each cluster of a solved component: its own variables, given its separator.

    A component that was solved without its tree has one for each mechanism.
    """
    factors = component.factors(log_conditionals, cardinalities)
    if isinstance(component, SplitComponent):
        return [Block(term.targets, own) for term, own in zip(component.mechanisms, factors, strict=True)]
    return [
        Block(tuple(variable for variable in factor.scope if variable not in separator), factor)
        for factor, separator in zip(factors, component.tree.separators, strict=True)
    ]


def exact_blocks(plan: Plan, domain: Domain) -> list[Block]:
    """The blocks that need no solver: the leaves' tables, and a uniform one for each variable with no arc."""
    blocks = [_uniform_block(variable, domain.cardinalities[variable]) for variable in plan.free]
    return blocks + [_leaf_block(leaf, domain.cardinalities) for leaf in plan.leaves]


def distribution(plan: Plan, blocks: Sequence[Block], memory_limit: float) -> Network:
    """The distribution that these blocks make, over every row of any records."""
    if plan.lifting is None:
        return Network(blocks, plan.domain, memory_limit)
    if plan.merged_rows:
        (row_variable,) = plan.lifting.hidden
        blocks = [_with_rows_split(block, row_variable, plan.merged_rows) for block in blocks]
    domain = lifted_domain(plan.lifting, plan.origin.arcs, plan.origin.domain)
    return RecordNetwork(blocks, domain, memory_limit, plan.lifting)


def _with_rows_split(block: Block, row_variable: int, merged: MergedRows) -> Block:
    generated, (scope, values) = block
    if row_variable not in scope:
        return block
    # The row variable has the highest number, and so the last axis.
    values = values[..., merged.classes] + (merged.log_shares if row_variable in generated else 0)
    return Block(generated, LogFactor(scope, values))


def _uniform_block(variable: int, cardinality: int) -> Block:
    return Block((variable,), LogFactor((variable,), np.full(cardinality, -math.log(cardinality))))


def _leaf_block(leaf: Term, cardinalities: Sequence[int]) -> Block:
    table = leaf.log_table.reshape([cardinalities[variable] for variable in leaf.scope])
    return Block(leaf.targets, LogFactor.sorted_from(leaf.scope, table))
