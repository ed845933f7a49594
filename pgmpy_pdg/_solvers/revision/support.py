"""Propagate zeros between a network and its added tables, without a tree over them all.

A cell is dropped if the network cannot reach it, or if it leads only to dropped cells of some one term. A
joint state can be forbidden in subtler ways, which are left to the penalty.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.problem import Problem, compile_problem
from pgmpy_pdg._program.split import Split
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.revision.circuit import lay_out_circuit
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class Queries:
    """A split, laid out. Its cells are all those of its terms, and the circuit's inputs are the first."""

    def __init__(self, split: Split, cardinalities: Sequence[int]) -> None:
        self.split, terms = split, split.terms
        self.circuit = lay_out_circuit(split.contractions, [term.scope for term in terms], cardinalities)
        sizes = [term.log_table.size for term in terms]
        self._starts = np.cumsum([0, *sizes])
        self.cell_terms = np.arange(len(terms)).repeat(sizes)
        self.output_cells = np.concatenate(
            [
                first + (np.arange(t.log_table.size) if t.cells is None else t.cells)
                for first, t in zip(self._starts, terms, strict=False)
            ]
        )
        widths = np.concatenate([np.full(len(t.log_table), t.log_table.shape[1]) for t in split.mechanisms])
        self.input_rows = np.arange(len(widths)).repeat(widths)
        self.allowed = ~np.concatenate([term.forbidden.ravel() for term in terms])

    def restricted(self, cells: NDArray[np.bool_]) -> Problem | None:
        """The problem on these cells, less those that then drop out. None if a term is left with none."""
        while True:
            cells = self._consistent(cells)
            # This also closes each certain row that has lost a cell.
            problem = self.apart(self.split.terms, cells)
            if problem is None or np.array_equal(problem.possible_cells, cells):
                return problem
            cells = problem.possible_cells

    def apart(self, terms: Sequence[Term], cells: NDArray[np.bool_]) -> Problem | None:
        """Some first terms, each in a cluster of its own, whose entries are the term's marked cells."""
        kept = [np.flatnonzero(marks) for marks in np.split(cells, self._starts[1:-1])[: len(terms)]]
        if not all(map(len, kept)):
            return None
        loose = [
            replace(term, sources=(), targets=(number,), cells=entries)
            for number, (term, entries) in enumerate(zip(terms, kept, strict=True))
        ]
        chain = ClusterTree(tuple(term.targets for term in loose), tuple(range(-1, len(loose) - 1)))
        return compile_problem(loose, chain, list(map(len, kept)))

    def _consistent(self, cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
        circuit, inputs = self.circuit, slice(self.circuit.input_count)
        output_terms = self.cell_terms[self.output_cells]
        while True:
            reached = circuit.reached(cells[inputs])
            outputs, allowed = reached[circuit.outputs], cells[self.output_cells]
            kept = np.zeros(len(cells), bool)
            kept[self.output_cells[outputs & allowed]] = True
            if not cells.all():
                circuit = circuit.pruned(reached)
                kept[inputs] &= circuit.leading_to(allowed, output_terms, self.cell_terms[inputs])
            if np.array_equal(kept, cells):
                return kept
            cells = kept
