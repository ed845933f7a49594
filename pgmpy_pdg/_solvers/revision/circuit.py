"""Planned marginals of a network, as one list of products `value[out] += value[left] * value[right]`.

A pass forward gives every marginal. A pass backward gives the derivatives of any weighted sum of them in
every entry of the network's tables, as in A. Darwiche, "A Differential Approach to Inference in Bayesian
Networks", Journal of the ACM 50 (2003), 280-305.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices, Integers, Scope, count_entries
from pgmpy_pdg._trees.contractions import Contractions

# A product is three indices, in the whole circuit and in two pruned ones. Its share of the values is less.
BYTES_PER_PRODUCT = 64
# So many marginals are traced back at once, each by one bit of an integer.
_BITS = 62


class Circuit(NamedTuple):
    """The values begin with the entries of the network's tables, and then the constant 1."""

    products: Indices  # a row of out, left and right for each, in an order in which they can be made
    input_count: int
    value_count: int
    outputs: Integers  # per joint state of each wanted scope: its value

    def values(self, inputs: Floats, in_logs: bool = False) -> Floats:
        values = np.full(self.value_count, -np.inf if in_logs else 0.0)
        values[: self.input_count], values[self.input_count] = inputs, 0.0 if in_logs else 1.0
        _forward(self.products, values, in_logs)
        return values

    def derivatives(self, values: Floats, weights: Floats, in_logs: bool = False) -> Floats:
        """Per input, the derivative of the sum of the outputs with these weights."""
        if in_logs:
            slopes = np.full(self.value_count, -np.inf)
            np.logaddexp.at(slopes, self.outputs, weights)
        else:
            slopes = np.bincount(self.outputs, weights, self.value_count).astype(np.float64, copy=False)
        _backward(self.products, values, slopes, in_logs)
        return slopes[: self.input_count]

    def reached(self, inputs: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Per value, whether it is positive where just these inputs are."""
        return self.values(np.where(inputs, 0.0, -np.inf), in_logs=True) > -np.inf

    def pruned(self, reached: NDArray[np.bool_]) -> "Circuit":
        """The circuit without the products that are 0, where only these values are positive."""
        kept = reached[self.products[:, 1]] & reached[self.products[:, 2]]
        return self if kept.all() else self._replace(products=self.products[kept])

    def leading_to(
        self, allowed: NDArray[np.bool_], marginals: Integers, tables: Integers
    ) -> NDArray[np.bool_]:
        """Per input, whether it leads to an allowed output of every marginal that its table leads to.

        `marginals` numbers each output's marginal, and `tables` each input's table.
        """
        leads, starts = np.ones(self.input_count, bool), np.flatnonzero(np.diff(tables, prepend=-1))
        batches, bits = np.divmod(marginals, _BITS)
        for batch in np.unique(batches[allowed]):
            cancellation.check()
            marks, in_batch = np.zeros(self.value_count, np.int64), allowed & (batches == batch)
            np.bitwise_or.at(marks, self.outputs[in_batch], 1 << bits[in_batch])
            _mark_backward(self.products, marks)
            marks = marks[: self.input_count]
            leads &= marks == np.bitwise_or.reduceat(marks, starts)[tables]
        return leads


def lay_out_circuit(plan: Contractions, wanted: Sequence[Scope], cardinalities: Sequence[int]) -> Circuit:
    sizes = [count_entries(scope, cardinalities) for scope in plan.scopes]
    starts = list(itertools.accumulate(sizes, initial=0))

    def places(table: int, axes: Scope) -> Integers:
        """The numbers of a table's values, ready to broadcast over these variables."""
        scope = plan.scopes[table]
        numbers = np.arange(starts[table], starts[table + 1]).reshape([cardinalities[v] for v in scope])
        numbers = numbers.transpose([scope.index(variable) for variable in axes if variable in scope])
        return numbers.reshape([cardinalities[variable] if variable in scope else 1 for variable in axes])

    products = np.empty((plan.products, 3), np.uint32 if starts[-1] < 2**32 else np.uint64)
    first, first_step = 0, len(sizes) - len(plan.operands)
    for step, (operands, cluster) in enumerate(zip(plan.operands, plan.clusters, strict=True), first_step):
        cancellation.check()
        last = first + count_entries(cluster, cardinalities)
        block = products[first:last].reshape([*(cardinalities[variable] for variable in cluster), 3])
        for column, table in enumerate((step, *operands)):
            block[..., column] = places(table, cluster)
        first = last
    outputs = [places(table, scope).ravel() for table, scope in zip(plan.outputs, wanted, strict=True)]
    return Circuit(products, starts[first_step - 1], starts[-1], np.concatenate(outputs))


@kernel
def _forward(products: Indices, values: Floats, in_logs: bool) -> None:
    for number in range(len(products)):
        out, left, right = products[number, 0], products[number, 1], products[number, 2]
        if in_logs:
            values[out] = np.logaddexp(values[out], values[left] + values[right])
        else:
            values[out] += values[left] * values[right]


@kernel
def _backward(products: Indices, values: Floats, slopes: Floats, in_logs: bool) -> None:
    for number in range(len(products) - 1, -1, -1):
        out, left, right = products[number, 0], products[number, 1], products[number, 2]
        slope = slopes[out]
        if in_logs:
            slopes[left] = np.logaddexp(slopes[left], slope + values[right])
            slopes[right] = np.logaddexp(slopes[right], slope + values[left])
        else:
            slopes[left] += slope * values[right]
            slopes[right] += slope * values[left]


@kernel
def _mark_backward(products: Indices, marks: Integers) -> None:
    for number in range(len(products) - 1, -1, -1):
        mark = marks[products[number, 0]]
        marks[products[number, 1]] |= mark
        marks[products[number, 2]] |= mark
