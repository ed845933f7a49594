"""How derivatives are laid out, and when an estimate of one counts."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import run_starts
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats

# As a share of a derivative's size, or of 1 if that is larger. A slope keeps fewer digits than its value.
TOLERANCE = 1e-4
# Estimates that agree this well leave a margin for their error being more than their difference.
SETTLED = TOLERANCE / 10


class Slopes(NamedTuple):
    """The derivatives in each term's β, and in each cell's *logit*: its logarithm, before normalising."""

    betas: Floats
    logits: Floats


class TermCells:
    """The cells of some of a model's terms, end to end. Each term stands for one arc."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms
        row_counts, widths = np.array([t.log_table.shape for t in terms], np.int64).reshape(-1, 2).T
        self.owners = np.arange(len(terms)).repeat(row_counts * widths)
        self._rows = np.arange(row_counts.sum()).repeat(widths.repeat(row_counts))
        spans = itertools.pairwise(run_starts(row_counts * widths).tolist())
        self.places = {term.arcs[0]: slice(*span) for term, span in zip(terms, spans, strict=True)}
        self.log_tables = np.concatenate([np.empty(0), *[term.log_table for term in terms]], axis=None)
        self.tables = np.exp(self.log_tables)
        self.betas = np.array([term.beta for term in terms], np.float64)[self.owners]
        for term in terms:
            if term.silent is not None:
                self.betas[self.places[term.arcs[0]]][term.silent.repeat(term.log_table.shape[1])] = 0
        # Near 1, what an entry leaves to the others keeps its digits only as a sum over them.
        self._is_great = self.tables > 0.5
        rests = np.where(self._is_great, self.row_sums(self.tables * ~self._is_great), 1 - self.tables)
        self.variances = self.tables * rests  # 0 where an entry is 0 or 1, and so has no slope

    def row_sums(self, values: Floats) -> Floats:
        """Per cell, the sum over its row."""
        return np.bincount(self._rows, values).astype(np.float64, copy=False)[self._rows]

    def term_sums(self, values: Floats) -> Floats:
        """Per term, the sum over the cells that have a finite weight."""
        counted = np.where((self.betas > 0) & (self.betas < np.inf), values, 0)
        return np.bincount(self.owners, counted, len(self.terms)).astype(np.float64, copy=False)

    def per_probability(self, values: Floats) -> Floats:
        """From a change per logit, that per probability, with the row's others giving way in proportion."""
        return np.divide(values, self.variances, out=np.zeros(len(values)), where=self.variances > 0)

    def flat(self, slopes: Slopes) -> Floats:
        """The slopes in the β, and then those in the probabilities."""
        small = np.where(self._is_great, 0, slopes.logits)
        logits = np.where(self._is_great, -self.row_sums(small), small)
        return np.append(slopes.betas, self.per_probability(logits))


def relative(errors: Floats, estimates: Floats) -> Floats:
    return np.abs(errors) / np.maximum(np.abs(estimates), 1)
