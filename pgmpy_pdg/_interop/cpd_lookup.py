"""Find the arcs that pgmpy's ways of naming a CPD refer to, and refuse to guess among several."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import read_cpds
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.tables import Conditional, StateMap, chain_rule_factor, transposed
from pgmpy_pdg._support.text import listing

# Relative, and only wide enough for rounding: pgmpy's == takes 1e-9 and 1e-12 for the same probability.
_SAME_ENTRY = 1e-12
# pgmpy can be set to hold tables in float32. An entry is then rounded, and so is the sum that normalises it.
_ROUNDINGS = 4


def only_arc(variable: Hashable, arcs: Sequence[Arc]) -> Arc | None:
    """Return the one arc among those into `variable`, or None if there is none."""
    if len(arcs) > 1:
        raise InvalidInputError(
            f"Variable {variable!r} has no single CPD: it is a target of the arcs "
            f"{listing([arc.name for arc in arcs])}. Name one to get_arc or remove_arc."
        )
    return arcs[0] if arcs else None


def arcs_to_remove(
    requests: Iterable[Any], arcs_into: Callable[[Hashable], list[Arc]], states: StateMap
) -> list[str]:
    """Return the names of the arcs behind the arguments of `remove_cpds`."""
    claimed: dict[Arc, set[Hashable]] = {}
    passed_over: list[tuple[Arc, Arc, Hashable]] = []
    for request in requests:
        target, matches = _matching_arcs(request, arcs_into, states)
        free = [arc for arc in matches if target not in claimed.get(arc, ())]
        if not free:
            raise InvalidInputError(f"The CPD of {target!r} is named more often than the model holds it.")
        chosen, *others = free
        claimed.setdefault(chosen, set()).add(target)
        passed_over += [(chosen, other, target) for other in others]

    for chosen, other, target in passed_over:
        alike = (chosen.alpha, chosen.beta, chosen.targets) == (other.alpha, other.beta, other.targets)
        if not alike and target not in claimed.get(other, ()):
            raise InvalidInputError(
                f"The arcs {chosen.name!r} and {other.name!r} both hold this CPD of {target!r}, "
                "and differ in their weights or targets. Name one to remove_arc."
            )
    for arc, targets in claimed.items():
        if rest := [target for target in arc.targets if target not in targets]:
            raise InvalidInputError(
                f"Arc {arc.name!r} also holds the CPDs of {listing(rest)}. "
                "Remove them in the same call, or use remove_arc."
            )
    return [arc.name for arc in claimed]


def _matching_arcs(
    request: Any, arcs_into: Callable[[Hashable], list[Arc]], states: StateMap
) -> tuple[Hashable, list[Arc]]:
    from pgmpy.factors.discrete import TabularCPD

    if not isinstance(request, TabularCPD):
        arc = only_arc(request, arcs_into(request))
        if arc is None:
            raise InvalidInputError(f"Variable {request!r} has no CPD to remove.")
        return request, [arc]

    _, (table,) = read_cpds([request], states)
    (target,) = table.targets
    held = {a: chain_rule_factor(a._table, target, states) for a in arcs_into(target) if a._table.is_plain}
    precision = np.finfo(np.result_type(np.asarray(request.values).dtype, np.float32))
    matches = [arc for arc, theirs in held.items() if _same_table(table, theirs, states, precision)]
    if not matches:
        raise InvalidInputError(f"No arc holds this CPD of {target!r} given {listing(table.sources)}.")
    return target, matches


def _same_table(first: Conditional, second: Conditional, states: StateMap, precision: np.finfo[Any]) -> bool:
    if set(first.sources) != set(second.sources):
        return False
    aligned = transposed(first, second.sources, second.targets, states)
    relative = max(_SAME_ENTRY, _ROUNDINGS * float(precision.eps))
    return np.allclose(aligned, second.values, relative, float(precision.tiny))
