"""Say what saving a model in some format would lose."""

import re
from graphlib import CycleError, TopologicalSorter

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.conversion import is_made_of_factors
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.store import ArcStore, default_name
from pgmpy_pdg._readwrite.networks import Family, spaced
from pgmpy_pdg._support.gamma import gamma_text
from pgmpy_pdg._support.text import listing

# Normalising a table again as it is read can change its last digit.
_ROUNDING = 1e-15


def network_arcs(model: ArcStore, *, named: bool = True) -> list[Arc]:
    """The arc of each variable, if the model is a Bayesian network."""
    arcs = []
    for variable in model.nodes():
        if len(into := model._arcs_into(variable)) != 1:
            raise InvalidInputError(f"It needs one table for {variable!r}, and the model has {len(into)}.")
        (arc,) = into
        if len(arc.targets) > 1:
            raise InvalidInputError(f"Arc {arc.name!r} has several targets.")
        if not arc._table.is_on_rows:  # Records are refused below, after any fault of the graph.
            _require_plain_kind(arc)
        if arc.silent.any():
            raise InvalidInputError(f"Arc {arc.name!r} has source states at which it asserts nothing.")
        arcs.append(arc)
    try:
        TopologicalSorter({arc.targets[0]: arc.sources for arc in arcs}).prepare()
    except CycleError as error:
        raise InvalidInputError(f"The variables {listing(error.args[1][1:])} form a cycle.") from None
    require_plain(model, named=named)
    return arcs


def network_families(model: ArcStore, *, named: bool = True) -> list[Family]:
    return [
        Family(str(arc.targets[0]), tuple(map(str, arc.sources)), spaced(arc.values.T).split())
        for arc in network_arcs(model, named=named)
    ]


def require_plain(model: ArcStore, *, named: bool = True) -> None:
    """Raise unless the model is mere tables, and all names are strings where the format has names."""
    for arc in model.arcs:
        _require_plain_kind(arc)
        if (arc.alpha, arc.beta) != (1, 1):
            raise InvalidInputError(
                f"Arc {arc.name!r} would lose alpha = {arc.alpha:g}, beta = {arc.beta:g}."
            )
        if arc.name != default_name(arc.sources, arc.targets):
            raise InvalidInputError(f"Arc {arc.name!r} would lose its name.")
    # Factors that these formats can hold do not overlap, and so give their own distribution at any γ.
    if model.gamma is not None and not is_made_of_factors(model):
        raise InvalidInputError(
            f"It would lose gamma = {gamma_text(model.gamma)}, unless that is set to None."
        )
    for variable, states in model.states.items() if named else ():
        if others := [name for name in (variable, *states) if not isinstance(name, str)]:
            raise InvalidInputError(f"The names {listing(others)} of {variable!r} would become strings.")


def _require_plain_kind(arc: Arc) -> None:
    if not arc._table.is_plain:
        raise InvalidInputError(f"Arc {arc.name!r} {arc._table.description}.")


def require_identifiers(names: list[str]) -> None:
    if others := [name for name in names if not re.fullmatch(r"[\w-]+", name)]:
        raise InvalidInputError(
            f"It allows only letters, digits, '_' and '-' in the names {listing(others)}."
        )


def require_same_model(model: ArcStore, again: ArcStore) -> None:
    """Raise unless a model that was read back has all of the original, with its arcs in any order."""
    states, arcs = again.states, {arc.name: arc for arc in again.arcs}
    for variable, names in model.states.items():
        if states.get(variable) != names:
            raise InvalidInputError(
                f"Variable {variable!r} would not keep its name and states {listing(names)}."
            )
    for arc in model.arcs:
        read = arcs.get(arc.name)
        if (
            read is None
            or read._all_but_values() != arc._all_but_values()
            or not np.allclose(read.values, arc.values, rtol=_ROUNDING, atol=0, equal_nan=True)
        ):
            raise InvalidInputError(f"Arc {arc.name!r} would not be read back as it is.")
