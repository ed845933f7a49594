"""Which γ a model is solved at: the one that a call names, the one that it carries, or the default."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.weights import parallel_groups
from pgmpy_pdg._support.gamma import Gamma, GammaArgument, GammaValue, checked_gamma


class Weights(NamedTuple):
    """Parallel arcs, which act as one arc with the sums of their weights."""

    arcs: list[Arc]
    alpha: float
    beta: float


class GammaChoice(NamedTuple):
    """The γ that was asked for, if any, and the one in use. `limits` are the `convex_limits`, for "auto"."""

    chosen: GammaArgument | None
    gamma: Gamma
    limits: dict[str, float]


def chosen_gamma(model: ArcStore, argument: Any) -> GammaArgument | None:
    """What the call or else the model asks for, or None if nobody chose."""
    return model.gamma if argument is None else checked_gamma(argument)


def choose_gamma(model: ArcStore, argument: Any) -> GammaChoice:
    chosen = chosen_gamma(model, argument)
    if chosen == "auto":
        return auto_gamma(model.arcs)
    return GammaChoice(chosen, Gamma.of("0+" if chosen is None else chosen), {})


def auto_gamma(arcs: Sequence[Arc]) -> GammaChoice:
    limits = convex_limits(arcs)
    return GammaChoice("auto", Gamma.of(min(limits.values()) if limits else _unlimited(arcs)), limits)


def resolve_gamma(model: ArcStore, argument: Any) -> Gamma:
    return choose_gamma(model, argument).gamma


def is_auto_positive(arcs: Sequence[Arc]) -> bool:
    """Whether "auto" comes to a number, and not to "0+"."""
    return any(group.alpha and group.beta for group in merged_weights(arcs))


def _unlimited(arcs: Sequence[Arc]) -> GammaValue:
    """The value of "auto" where no arc limits it."""
    if not is_auto_positive(arcs):
        return "0+"
    # The structure is all in certain tables, so any γ is convex. This one is on the scale of the others.
    return max((arc.beta for arc in arcs if 0 < arc.beta < math.inf), default=1.0)


def convex_limits(arcs: Iterable[Arc]) -> dict[str, float]:
    """By name, the γ up to which an arc is convex with its parallel ones, where 0 < γ < ∞."""
    return {
        arc.name: group.beta / group.alpha
        for group in merged_weights(arcs)
        if group.alpha and 0 < group.beta < math.inf
        for arc in group.arcs
    }


def merged_weights(arcs: Iterable[Arc]) -> list[Weights]:
    """Add up parallel arcs as presolve does, which leaves any but a whole table by itself."""
    return [
        Weights(group, group[0].alpha, group[0].beta)
        if len(group) == 1
        else Weights(group, math.fsum([arc.alpha for arc in group]), math.fsum([arc.beta for arc in group]))
        for group in parallel_groups(arcs, lambda arc: arc._is_whole)
    ]
