"""Pearl's do-operator on a model: drop the arcs into some variables, and give each a table of its own."""

import math
from collections import Counter
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgmpy_pdg._errors import InvalidInputError, StructureWarning
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.mechanisms import Mechanism, causal_order, effects_of, find_mechanisms
from pgmpy_pdg._models.store import ArcStore, Model
from pgmpy_pdg._models.validation import checked_variables
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import warn


def checked_do(do: Any) -> Mapping[Any, Hashable]:
    """The `do` of a query or a simulation, which is empty if it sets nothing."""
    if not isinstance(do, Mapping | None):
        raise InvalidInputError(f"do must be a dict of variables and states, not {do!r}.")
    return do or {}


def intervened(model: Model, nodes: Any, inplace: bool) -> Model:
    """The model after `do`. `nodes` is a dict of variables and their states, or variables alone."""
    model.check_model()
    fixed_states = nodes if isinstance(nodes, Mapping) else {}
    given = list(nodes) if isinstance(nodes, Mapping) else nodes
    if isinstance(given, set | frozenset):
        given = sorted(given, key=repr)
    dropped = {variable: model._arcs_into(variable) for variable in checked_variables(given, model._states)}
    priors: list[tuple[Hashable, ArrayLike, float, str | None]] = []
    for variable, arcs in dropped.items():
        _require_whole(variable, arcs, dropped)
        if variable in fixed_states:
            point = model._point_mass(variable, state := fixed_states[variable])
            priors.append((variable, point, math.inf, f"do({variable} = {state})"))
        elif stated := [arc for arc in arcs if arc.beta and not arc.silent.all()]:
            values = np.mean([arc._table.mean_column(variable, model._states) for arc in stated], axis=0)
            priors.append((variable, values, max(arc.beta for arc in stated), None))
    names = dict.fromkeys(arc.name for arcs in dropped.values() for arc in arcs)
    if warning := _statistics_warning([arc for arc in model.arcs if arc.name not in names], dropped):
        warn(warning, StructureWarning)
    # All is checked by now, so no edit can fail halfway.
    model = model if inplace else model.copy()
    for old in names:
        model.remove_arc(old)
    for variable, prior, beta, name in priors:
        model.add_arc([], [variable], prior, beta=beta, name=name and model._free_name(name))
    return model


def affected_mechanisms(model: ArcStore, variables: Collection[Hashable]) -> list[Mechanism]:
    """The mechanisms through which setting these variables takes effect, causes first.

    Raise InvalidInputError where the arcs do not say what the effect is.
    """
    for variable in variables:
        _require_whole(variable, [arc for arc in model._arcs_into(variable) if arc.alpha], variables)
    mechanisms = find_mechanisms(model.arcs)
    kept = [mechanism for mechanism in mechanisms if mechanism.targets[0] not in variables]
    affected = effects_of(variables, kept)
    order, cycle = causal_order([mechanism for mechanism in kept if mechanism.targets[0] in affected])
    if cycle:
        raise InvalidInputError(
            f"The effect of the intervention runs into the cycle {listing(cycle)}. Give alpha=0 to the arc "
            "of it that is only a statistic, or intervene on one of those variables too."
        )
    for variable in variables:
        _require_agreed_direction(variable, model, order, mechanisms)
    settled = affected.union(*(mechanism.targets for mechanism in mechanisms))
    for arc in model.arcs:
        reached = affected.intersection(arc.sources) if arc.beta else set()
        for target in arc.targets:
            # A cause of the source is not its effect.
            if reached and target not in settled and not reached <= effects_of([target], mechanisms):
                raise InvalidInputError(
                    f"The model does not say whether the intervention affects {target!r}: the arc "
                    f"{arc.name!r} has alpha = 0, and no other generates it. Give its mechanism alpha=1."
                )
    return order


def _require_agreed_direction(
    variable: Hashable, model: ArcStore, affected: Sequence[Mechanism], mechanisms: Sequence[Mechanism]
) -> None:
    """Refuse an effect that only some arcs assert, while others make it a cause, as opposed experts do."""
    effects = effects_of([variable], affected)
    if not any(arc.alpha and effects.intersection(arc.sources) for arc in model._arcs_into(variable)):
        return
    for sources, targets, arcs in affected:
        is_disputed = effects.intersection(sources) and any(effects.isdisjoint(arc.sources) for arc in arcs)
        if is_disputed and variable in effects_of(targets, mechanisms):
            raise InvalidInputError(
                f"The arcs disagree on whether {variable!r} is a cause of {listing(targets)} or an effect. "
                f"Give alpha=0 to those of {listing([arc.name for arc in arcs])} that are not the mechanism."
            )


def _require_whole(variable: Hashable, arcs: Iterable[Arc], variables: Container[Hashable]) -> None:
    for arc in arcs:
        if others := [target for target in arc.targets if target not in variables]:
            raise InvalidInputError(
                f"Cannot intervene on {variable!r}: arc {arc.name!r} also generates "
                f"{listing(others)}, and does not say how they depend on it. Split or "
                "remove that arc, or intervene on them too."
            )


def _statistics_warning(kept: Sequence[Arc], variables: Iterable[Hashable]) -> str | None:
    """Name the arcs that go on describing the world as it was before the intervention."""
    mechanisms = find_mechanisms(kept)
    affected = effects_of(variables, mechanisms)
    causes = {target: affected.intersection(m.sources) for m in mechanisms for target in m.targets}
    table_counts = Counter(target for arc in kept for target in arc.targets)

    def is_outdated(arc: Arc) -> bool:
        if affected.isdisjoint(arc.targets):
            # Such as P(cause | effect), which is harmless only as the one table of its targets.
            return not affected.isdisjoint(arc.sources) and any(table_counts[v] > 1 for v in arc.targets)
        return any(causes.get(target, set()).difference(arc.sources, arc.targets) for target in arc.targets)

    if not (outdated := [arc.name for arc in kept if arc.beta and is_outdated(arc)]):
        return None
    return (
        f"The arcs {listing(outdated)} describe variables downstream of the intervention as they were before "
        "it, and can undo its effect. Pass do= to the engine's query or simulate, which solve first and then "
        "intervene, or remove those arcs."
    )
