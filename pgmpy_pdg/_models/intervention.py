"""Pearl's do-operator on a model: drop the arcs into some variables, and give each a table of its own."""

import math
from collections import Counter
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.mechanisms import Mechanism, causal_order, effects_of, find_mechanisms
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.validation import checked_variables
from pgmpy_pdg._support.text import listing


class _Prior(NamedTuple):
    """The table without sources that a variable gets in the place of its old ones."""

    variable: Hashable
    values: ArrayLike
    beta: float
    name: str | None = None


class Intervention(NamedTuple):
    """The edits that an intervention makes. They have been checked, so that none can fail halfway."""

    dropped_arcs: list[str]
    priors: list[_Prior]
    warning: str | None  # the text of the `StructureWarning`, if a statistic would undo the effect

    def apply_to(self, model: ArcStore) -> None:
        for dropped in self.dropped_arcs:
            model.remove_arc(dropped)
        for variable, values, beta, name in self.priors:
            model.add_arc([], [variable], values, beta=beta, name=name and model._free_name(name))


def checked_do(do: Any) -> Mapping[Any, Hashable]:
    """The `do` of a query or a simulation, which is empty if it sets nothing."""
    if not isinstance(do, Mapping | None):
        raise InvalidInputError(f"do must be a dict of variables and states, not {do!r}.")
    return do or {}


def plan_intervention(model: ArcStore, nodes: Any) -> Intervention:
    """Work out the edits for `nodes`: a dict of variables and their states, or variables alone."""
    fixed_states = nodes if isinstance(nodes, Mapping) else {}
    given = list(nodes) if isinstance(nodes, Mapping) else nodes
    if isinstance(given, set | frozenset):
        given = sorted(given, key=repr)
    dropped = {variable: model._arcs_into(variable) for variable in checked_variables(given, model._states)}
    priors = []
    for variable, arcs in dropped.items():
        _require_whole(variable, arcs, dropped)
        if variable in fixed_states:
            state = fixed_states[variable]
            priors.append(
                _Prior(variable, model._point_mass(variable, state), math.inf, f"do({variable} = {state})")
            )
        elif stated := [arc for arc in arcs if arc.beta and not arc.silent.all()]:
            values = np.mean([arc._table.mean_column(variable, model._states) for arc in stated], axis=0)
            priors.append(_Prior(variable, values, max(arc.beta for arc in stated)))
    names = dict.fromkeys(arc.name for arcs in dropped.values() for arc in arcs)
    kept = [arc for arc in model.arcs if arc.name not in names]
    return Intervention(list(names), priors, _statistics_warning(kept, dropped))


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


def _require_whole(variable: Hashable, arcs: Iterable[Arc], intervened: Container[Hashable]) -> None:
    for arc in arcs:
        if others := [target for target in arc.targets if target not in intervened]:
            raise InvalidInputError(
                f"Cannot intervene on {variable!r}: arc {arc.name!r} also generates "
                f"{listing(others)}, and does not say how they depend on it. Split or "
                "remove that arc, or intervene on them too."
            )


def _statistics_warning(kept: Sequence[Arc], intervened: Iterable[Hashable]) -> str | None:
    """Name the arcs that go on describing the world as it was before the intervention."""
    mechanisms = find_mechanisms(kept)
    affected = effects_of(intervened, mechanisms)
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
