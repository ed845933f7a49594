"""Read one of pgmpy's factors or CPDs as a labelled table."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import factor_states
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.tables import Conditional, Names, StateMap, transposed
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.reading import LabelledTable, Reading


def is_factor(given: Any) -> bool:
    # By name, since importing pgmpy takes seconds.
    return any(base.__name__ == "DiscreteFactor" for base in type(given).__mro__)


def read_factor(factor: Any, reading: Reading) -> LabelledTable:
    """A CPD keeps its parents. A factor is a joint table, unless only some of its variables are targets."""
    origin = f"the factor over {listing(factor.variables)}"
    given = factor_states(factor, origin)
    states = {variable: reading.known.get(variable, names) for variable, names in given.items()}
    for variable, names in given.items():
        validation.require_same_states(variable, states[variable], names, origin)
    is_cpd, variables = hasattr(factor, "variable"), tuple(given)
    usual = variables[:1] if is_cpd else variables
    targets = usual if reading.targets is None else named_targets(reading.targets, states)
    if is_cpd and targets != usual:
        raise InvalidInputError(
            f"The CPD is one of {usual[0]!r}, so it cannot have the targets {listing(targets)}."
        )
    sources, targets = validation.checked_scope([v for v in given if v not in targets], list(targets), states)
    joint = Conditional((), variables, np.asarray(factor.values, dtype=np.float64).reshape(-1, 1))
    values = transposed(joint.reordered(given, states), sources, targets, states)
    if reading.groups or reading.negative:
        raise InvalidInputError(
            "groups= and negative= are for a dict or a table of pandas, and not a factor."
        )
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise InvalidInputError(f"The values of {origin} must be finite, not negative, and not all zero.")
    new_states: dict[Hashable, Names] = {v: states[v] for v in sources + targets if v not in reading.known}
    if reading.kind == "counts" or not (reading.kind or (values % 1).any() or sums_to_one(values)):
        table = Conditional(sources, targets, frames.normalised(values, reading.pseudo_count), counted=True)
        return LabelledTable(new_states, table, values.sum())
    reading.require_no_pseudo_count()
    if is_cpd:
        values = validation.checked_table(values, sources, targets, states, f"The CPD of {joined(targets)}")
    table = Conditional(sources, targets, values if is_cpd else frames.normalised(values))
    return LabelledTable(new_states, table, None)


def named_targets(targets: Any, states: StateMap) -> Names:
    try:
        return validation.checked_variables(targets, states)
    except InvalidInputError:
        raise InvalidInputError(
            f"The targets {targets!r} must be a list of the table's variables, {listing(states)}."
        ) from None


def sums_to_one(values: Floats) -> bool:
    totals = values.sum(axis=0)
    return bool((np.abs(totals[totals > 0] - 1) <= validation.SUM_TOLERANCE).all())
