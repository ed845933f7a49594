"""A further step of presolve: merge the rows of records that no other table tells apart.

Among such rows the optimum follows the records, at no cost. `_pipeline/postsolve.py` splits them again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._models.observed_rows import distinct_rows
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats, Integers


class MergedRows(NamedTuple):
    """Records over fewer columns, and how each of their rows divides among the original ones."""

    term: RecordsTerm
    classes: Integers  # per original row: its merged row
    log_shares: Floats  # per original row: its share of that


def merge_rows(terms: Sequence[Term], gamma: Gamma) -> MergedRows | None:
    """Keep only the columns that the other terms have, if there is just one set of records."""
    records = [term for term in terms if isinstance(term, RecordsTerm)]
    # Bounds at γ = 0 need every column. Any α but 1 would sharpen or flatten the records within a class.
    if len(records) != 1 or gamma.is_zero or (gamma.is_positive and records[0].alpha != 1):
        return None
    (term,) = records
    mentioned = {variable for other in terms if other is not term for variable in other.scope}
    places = [place for place, variable in enumerate(term.targets) if variable in mentioned]
    if not 0 < len(places) < len(term.targets):
        return None
    classes, firsts = distinct_rows(term.states[place] for place in places)
    masses = np.exp(term.log_table[0])
    totals = np.bincount(classes, masses)
    with np.errstate(divide="ignore"):
        log_shares = np.log(np.divide(masses, totals[classes], out=np.zeros(len(masses)), where=masses > 0))
        log_table = np.log(totals)[None]
    targets = tuple(term.targets[place] for place in places)
    merged = replace(term, targets=targets, log_table=log_table, states=term.states[places][:, firsts])
    return MergedRows(merged, classes, log_shares)
