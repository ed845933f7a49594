"""Put a model's components on the rows of its records, or say why they cannot be."""

from collections.abc import Sequence

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._limits import require_within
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
    terms = [lifted for term in component.terms for lifted in lifting.terms(term)]
    columns = {v for term in component.terms if isinstance(term, RecordsTerm) for v in term.targets}
    variables = {*component.variables, *(variable for term in terms for variable in term.scope)} - columns
    return Component(tuple(sorted(variables)), terms)


def require_sound_records(terms: Sequence[Term], arcs: Sequence[Arc], domain: Domain, gamma: Gamma) -> None:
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


def require_liftable(terms: Sequence[Term], lifting: Lifting, arcs: Sequence[Arc], domain: Domain) -> None:
    for term in terms:
        if not isinstance(term, RecordsTerm) and len(scope := lifting.scope(term.scope)) > 1 and term.arcs:
            subject = f"The arc {arcs[term.arcs[0]].name!r} ties records to other variables"
            if gapped := [domain.names[variable] for variable in lifting.gapped(term.scope)]:
                raise InvalidInputError(
                    f"{subject}, but the records have gaps in {listing(gapped)}. Drop those rows, or make "
                    "the gap a state with fillna."
                )
            if lifting.hidden.keys() & scope:
                size = count_entries(scope, lifting.cardinalities)
                require_within("table_entries", size, f"{subject}, which takes {size:,} entries")
