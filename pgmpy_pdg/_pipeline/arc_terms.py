"""From an arc to its term, and to the further terms that a partial table needs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.observed_rows import RecordTable
from pgmpy_pdg._models.partial import PartialTable
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._program.coarsening import coarsened, within_groups
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._support.gamma import Gamma


def arc_term(arc: Arc, number: int, domain: Domain) -> Term:
    return _TERM_BY_KIND[type(arc._table)](_over_states(arc, number, domain), arc._table, arc.name)


def with_structure(term: Term, arc: Arc, domain: Domain, gamma: Gamma) -> Iterator[Term]:
    """An arc's term, and for a partial table with α > 0 the one that speaks for the states in its groups."""
    if term.cells is None or not term.alpha:
        yield term
    elif gamma.is_infinite:
        # The mechanism needs a probability for each state. It starts at the spread table, and has no numbers.
        yield replace(_over_states(arc, term.arcs[0], domain), beta=0.0, finite_beta=0.0, arcs=())
        yield replace(term, alpha=0.0)
    else:
        yield term
        yield within_groups(term, _over_states(arc, term.arcs[0], domain).log_table)


def _over_states(arc: Arc, number: int, domain: Domain) -> Term:
    # With β = 0 the numbers count for nothing, and the zeros rule nothing out.
    values, silent = arc.values, arc.silent if arc._has_silent else None
    if silent is not None or not arc.beta:
        values = np.where(arc.silent | (not arc.beta), 1 / len(values), values)
    with np.errstate(divide="ignore"):
        log_table = np.log(values.T, order="C")
    number_of = domain.numbers.__getitem__
    return Term(
        tuple(map(number_of, arc.sources)),
        tuple(map(number_of, arc.targets)),
        log_table,
        row_costs=np.zeros(len(log_table)),
        alpha=arc.alpha,
        beta=arc.beta,
        finite_beta=arc.beta if math.isfinite(arc.beta) else 0.0,
        arcs=(number,),
        silent=silent,
    )


def _on_rows(term: Term, table: RecordTable, name: str) -> Term:
    if not term.beta:
        raise InvalidInputError(
            f"The records {name!r} have alpha > 0 but beta = 0, so nothing keeps the answer to their rows. "
            "Give them beta > 0, or remove them."
        )
    return RecordsTerm(**vars(term), states=table.row_states)


# How each kind restates the term that has a cell for each of the arc's values.
_TERM_BY_KIND: dict[type[Conditional], Callable[[Term, Any, str], Term]] = {
    Conditional: lambda term, table, name: term,
    PartialTable: lambda term, table, name: (
        coarsened(term, table.values, table.groups) if term.beta else term
    ),
    RecordTable: _on_rows,
}
