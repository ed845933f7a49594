"""The warnings that concern a whole solve, and so are issued once for an engine."""

import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property

from pgmpy_pdg._answers.approximation import Approximation
from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import OneDistribution
from pgmpy_pdg._errors import LocalMinimumWarning, StructureWarning
from pgmpy_pdg._explain.counted_zeros import counted_zero_warning
from pgmpy_pdg._explain.structure import describe_damage
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import GammaChoice
from pgmpy_pdg._models.mechanisms import ALPHA_ROUNDING
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pipeline.solved_model import SolvedModel
from pgmpy_pdg._support.text import listing, sentences
from pgmpy_pdg._support.warning import warn

# An "auto" that is this many times below the usual β/α of the mechanisms behaves much as 0⁺ does.
_LOW_GAMMA_FACTOR = 5
_KEEP_AUTO = "To keep this answer, pass the number that the engine's gamma shows."


class Notices:
    """What an engine has still to say."""

    def __init__(
        self, model: ArcStore, domain: Domain, optimum: OneDistribution, choice: GammaChoice
    ) -> None:
        self._model, self._domain, self._optimum = model, domain, optimum
        chosen, self._gamma, self._limits = choice
        self._is_default, self._is_auto = chosen is None, chosen == "auto" and self._gamma.is_positive
        self._model_is_checked = self._solve_is_checked = False

    def issue(self) -> None:
        """Warn of whatever is known by now, and has not been said."""
        for message, category in self._pending():
            if message:
                warn(message, category)

    def _pending(self) -> Iterator[tuple[str | None, type[Warning]]]:
        if not self._model_is_checked:
            self._model_is_checked = True
            yield counted_zero_warning(self._model), UserWarning
            yield _counted_twice(self._model), UserWarning
            yield self._alpha_warning, StructureWarning
        if self._solve_is_checked:
            return
        if isinstance(self._optimum, Optimum) and (solved := self._optimum.first_solve):
            # This can be stopped by the time limit, and is then tried again.
            if self._is_default:
                structure = self._at_default(describe_damage(self._model, self._domain, solved))
            else:
                structure = self._at_low_auto(solved)
            self._solve_is_checked = True
            yield self._optimum.local_minimum_warning(), LocalMinimumWarning
            yield structure, StructureWarning
        elif isinstance(self._optimum, Approximation) and self._is_default and self._optimum.is_fitted:
            structure = self._at_default(self._optimum.describe_damage(self._model))
            self._solve_is_checked = True
            yield structure, StructureWarning

    @cached_property
    def _alpha_warning(self) -> str | None:
        if not self._is_auto:
            return None
        totals = _alpha_totals(self._model)
        if not (faults := sentences(_too_little(self._model, totals), _too_much(self._model, totals))):
            return None
        return f'At gamma="auto", the alphas into a variable should add up to 1. {faults} {_KEEP_AUTO}'

    def _at_default(self, damage: str | None) -> str | None:
        if not damage:
            return None
        has_graph = any(arc.alpha for arc in self._model.arcs)
        return sentences(
            'At the default gamma="0+", structure gives way to any conflict, however slight.',
            damage,
            'Pass gamma="auto" to stay near the graph, math.inf to keep it, or "0+" to keep this answer.',
            _too_much(self._model, _alpha_totals(self._model))
            if has_graph
            else "The first two need a graph: give its tables alpha=1.",
        )

    def _at_low_auto(self, solved: SolvedModel) -> str | None:
        if not (self._is_auto and solved.components) or self._alpha_warning:
            return None
        limits, gamma = self._limits, self._gamma.weight
        is_low = bool(limits) and statistics.median_high(limits.values()) >= _LOW_GAMMA_FACTOR * gamma
        if not (is_low and (damage := describe_damage(self._model, self._domain, solved))):
            return None
        weakest = listing([name for name, limit in limits.items() if limit == gamma])
        return (
            f'The low beta of the arcs {weakest} holds gamma="auto" down to {gamma:g}, where structure '
            f"counts for little. {damage} Pass gamma=math.inf to keep the graph, or raise that beta. "
            + _KEEP_AUTO
        )


def _counted_twice(model: ArcStore) -> str | None:
    """Name the soft arcs that EM has taken into the learned tables, and that are still in the model."""
    names = [arc.name for arc in model._absorbed if arc.beta < math.inf and model._arcs.get(arc.name) == arc]
    if not names:
        return None
    return (
        f"The arcs {listing(names)} have pulled on the learned tables already, and this answer weighs them a "
        "second time. To query the learned network, take them out with remove_arc."
    )


def _too_little(model: ArcStore, totals: dict[Hashable, float]) -> str | None:
    if not (short := [variable for variable, total in totals.items() if total < 1 - ALPHA_ROUNDING]):
        return None
    described = {variable for arc in model.arcs if arc.beta for variable in arc.sources + arc.targets}
    if not (pulled := [variable for variable in short if variable in described]):
        return None
    return (
        f"The variables {listing(pulled)} have less, and are pulled towards uniform: give each a table with "
        "alpha=1, or raise an alpha with set_weights."
    )


def _too_much(model: ArcStore, totals: dict[Hashable, float]) -> str | None:
    if not (over := [variable for variable, total in totals.items() if total > 1 + ALPHA_ROUNDING]):
        return None
    # Tables without sources are factors, as of a Markov network, and those are meant to multiply.
    directed = {v for arc in model.arcs if arc.alpha and arc.sources for v in arc.sources + arc.targets}
    directed -= {variable for arc in model.arcs if arc.log_total for variable in arc.targets}
    if not (sharpened := [variable for variable in over if variable in directed]):
        return None
    return (
        f"The variables {listing(sharpened)} are generated more than once, which makes their rare states "
        "rarer: give alpha=0 to a table that is only a statistic, and merge networks with pool."
    )


def _alpha_totals(model: ArcStore) -> dict[Hashable, float]:
    """The sum of the α into each variable, but for those that a certain marginal holds in place."""
    alphas, held = defaultdict(list), set()
    for arc in model.arcs:
        for target in arc.targets:
            alphas[target].append(arc.alpha)
            if math.isinf(arc.beta) and not arc.sources:
                held.add(target)
    return {variable: math.fsum(alphas[variable]) for variable in model.nodes() if variable not in held}
