"""Find a zero that only the lack of a record put in a table, and that overrules another table."""

import math

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._explain.findings import Finding
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import StateMap, cardinalities
from pgmpy_pdg._models.validation import event_text


def find_counted_zero(model: ArcStore) -> Finding | None:
    """The first counted zero that forbids a state which another table calls possible."""
    for counted in model.arcs:
        if not (counted.counted and 0 < counted.beta < math.inf and counted._table.has_zeros):
            continue
        scope = counted.targets + counted.sources
        for other in (arc for variable in scope for arc in model._arcs_into(variable)):
            if other is counted or not other.beta or other._table.is_on_rows:
                continue
            if (overruled := _overruled(other, counted, model._states)).any():
                cell = int(np.where(overruled, other.values, 0).argmax())
                scope = other.targets + other.sources
                state = event_text(cell, scope, model._states)
                labels = {"overruled": other.name, "counted": counted.name, "state": state}
                numbers = {"probability": float(other.values.flat[cell])}
                return Finding("counted zero", (other.name, counted.name), scope, numbers, labels)
    return None


def _overruled(arc: Arc, counted: Arc, states: StateMap) -> NDArray[np.bool_]:
    """The positive cells of an arc that the counted arc forbids, though it allows their source state."""
    ours, theirs = arc.targets + arc.sources, counted.targets + counted.sources
    allowed = (counted.values != 0).reshape(cardinalities(theirs, states))
    shared = [variable for variable in theirs if variable in ours]
    allowed = allowed.any(axis=tuple(axis for axis, variable in enumerate(theirs) if variable not in shared))
    allowed = allowed.transpose([shared.index(variable) for variable in ours if variable in shared])
    allowed = allowed.reshape([len(states[variable]) if variable in shared else 1 for variable in ours])
    cells = np.broadcast_to(allowed, cardinalities(ours, states)).reshape(arc.values.shape)
    return (arc._table.asserted > 0) & ~cells & cells.any(axis=0)
