"""Undo presolve: the blocks of what it removed, and of the rows that it merged.

This is the inverse of `_program/presolve.py` and `row_merging.py`. A new reduction there needs its
counterpart here.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._program.row_merging import MergedRows
from pgmpy_pdg._program.terms import Term


def exact_blocks(free: Iterable[int], leaves: Iterable[Term], cardinalities: Sequence[int]) -> list[Block]:
    """The blocks that need no solver: a uniform one for each free variable, and the leaves' tables."""
    uniform = [LogFactor((v,), np.full(cardinalities[v], -math.log(cardinalities[v]))) for v in free]
    blocks = [Block(factor.scope, factor) for factor in uniform]
    return blocks + [Block.of_term(leaf, leaf.log_table, cardinalities) for leaf in leaves]


def with_rows_split(block: Block, row_variable: int, merged: MergedRows) -> Block:
    generated, (scope, values) = block
    if row_variable not in scope:
        return block
    # The row variable has the highest number, and so the last axis.
    values = values[..., merged.classes] + (merged.log_shares if row_variable in generated else 0)
    return Block(generated, LogFactor(scope, values))
