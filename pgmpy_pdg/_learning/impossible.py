"""Find a row that no learned table could give any probability, and the arcs to blame."""

from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._errors import ImpossibleEvidenceError
from pgmpy_pdg._learning.expectation import Expectation
from pgmpy_pdg._learning.roles import Roles
from pgmpy_pdg._learning.rows import Rows
from pgmpy_pdg._learning.tables import FlatTables
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.clashes import smallest_clash
from pgmpy_pdg._support.text import listing


def require_possible(rows: Rows, roles: Roles, tables: FlatTables, domain: Domain) -> None:
    """Raise ImpossibleEvidenceError if the zeros of the fixed tables and the pulls rule a row out."""
    strict = [arc for arc in roles.pulls if arc._table.has_zeros]
    zeros = [(tables.given[cells] == 0) & ~tables.is_learned[cells] for cells in tables.cells]
    zeros += [arc.values.ravel() == 0 for arc in strict]
    suspects = [number for number, marks in enumerate(zeros) if marks.any()]
    if not suspects:
        return
    scopes = tables.scopes + [((), domain.scope(arc.targets + arc.sources)) for arc in strict]
    owners, is_zero = np.arange(len(zeros)).repeat(list(map(len, zeros))), np.concatenate(zeros)

    def planned(some: slice) -> Expectation:
        return Expectation(scopes, domain.cardinalities, rows.numbers[some], rows.weights[some], rows.name)

    def ruled_out(expectation: Expectation, numbers: Sequence[int]) -> list[int]:
        logs = expectation.log_probabilities(np.where(is_zero & np.isin(owners, numbers), -np.inf, 0.0))
        return [int(row) for row in np.flatnonzero(logs == -np.inf)]

    if not (found := ruled_out(planned(slice(None)), suspects)):
        return
    first = planned(slice(found[0], found[0] + 1))
    suspects = smallest_clash(suspects, lambda numbers: bool(ruled_out(first, numbers)))
    arcs = [family.mechanism.arcs for family in roles.families] + [[arc] for arc in strict]
    names = [arc.name for number in suspects for arc in arcs[number]]
    more = f", and {len(found) - 1} other distinct rows are too" if len(found) > 1 else ""
    raise ImpossibleEvidenceError(
        f"{rows.name(found[0])} is impossible under the zeros of the arcs {listing(names)}, which are not "
        f"learned{more}. Mend or drop such rows, or give those tables no zero."
    )
