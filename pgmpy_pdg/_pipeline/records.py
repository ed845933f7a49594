"""Put a model's components on the rows of its records, or say why they cannot be."""

import contextlib
from collections.abc import Iterator, Sequence

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._limits import limits, require_within
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.mechanisms import ALPHA_ROUNDING
from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.presolve import Component
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import count_entries

# Reweighting is so much faster than Newton's method on the tree that it can carry this many entries per row.
_MOST_STATES_PER_ROW = 64


class _TieError(Exception):
    """A term ties records to other variables, through columns with gaps or in too many entries."""

    def __init__(self, term: Term, gapped: list[int], entries: int) -> None:
        self.term, self.gapped, self.entries = term, gapped, entries


def lifting_of(terms: Sequence[Term], cardinalities: Sequence[int]) -> Lifting | None:
    """The row variables of the records among the terms, if there are any."""
    records = [term for term in terms if isinstance(term, RecordsTerm)]
    return Lifting(records, cardinalities) if records else None


def suits_reweighting(component: Component, lifting: Lifting, gamma: Gamma) -> bool:
    """Whether it is records and a few other variables, and so should be the one cluster that this takes.

    At 0⁺ and ∞ reweighting does not take other variables at all.
    """
    if not gamma.is_positive or len(lifting.hidden.keys() & component.variables) != 1:
        return False
    others = [variable for variable in component.variables if variable not in lifting.hidden]
    return count_entries(others, lifting.cardinalities) <= _MOST_STATES_PER_ROW


def lifted_component(component: Component, lifting: Lifting) -> Component:
    # Raking to means alone has records without a column.
    if lifting.columns and lifting.columns.keys().isdisjoint(component.variables):
        return component
    for term in component.terms:
        if not isinstance(term, RecordsTerm) and len(scope := lifting.scope(term.scope)) > 1 and term.arcs:
            entries = count_entries(scope, lifting.cardinalities) if lifting.hidden.keys() & scope else 0
            if (gapped := lifting.gapped(term.scope)) or entries > limits.table_entries:
                raise _TieError(term, gapped, entries)
    terms = [lifted for term in component.terms for lifted in lifting.terms(term)]
    columns = {v for term in component.terms if isinstance(term, RecordsTerm) for v in term.targets}
    variables = {*component.variables, *(variable for term in terms for variable in term.scope)} - columns
    return Component(tuple(sorted(variables)), terms)


@contextlib.contextmanager
def refusing(terms: Sequence[Term], arcs: Sequence[Arc], domain: Domain, gamma: Gamma) -> Iterator[None]:
    """Around the preparing of these terms, say in the model's names why its records cannot be lifted."""
    records = [term for term in terms if isinstance(term, RecordsTerm)]
    for term in records:
        name = arcs[term.arcs[0]].name
        if gamma.is_infinite and abs(term.alpha - 1) > ALPHA_ROUNDING:
            raise InvalidInputError(
                f"At gamma=math.inf the records {name!r} must be the one mechanism of their columns, with "
                "alpha=1. To revise a network's tables by records, use fit or fit_update."
            )
        others = {variable for other in records if other is not term for variable in other.targets}
        pairs = zip(term.targets, term.states, strict=True)
        if gapped := [domain.names[v] for v, states in pairs if v in others and states.min() == MISSING]:
            raise InvalidInputError(
                f"The records {name!r} have gaps in {listing(gapped)}, which other records have too. Drop "
                "those rows, or make the gap a state with fillna."
            )
    try:
        yield
    except _TieError as error:
        tie = error
    else:
        return
    subject = f"The arc {arcs[tie.term.arcs[0]].name!r} ties records to other variables"
    if tie.gapped:
        raise InvalidInputError(
            f"{subject}, but the records have gaps in {listing([domain.names[v] for v in tie.gapped])}. Drop "
            "those rows, or make the gap a state with fillna."
        )
    require_within("table_entries", tie.entries, f"{subject}, which takes {tie.entries:,} entries")
