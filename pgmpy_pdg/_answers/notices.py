"""The findings that concern a whole solve, and so are reported once for an engine."""

import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property

from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._explain.counted_zeros import find_counted_zero
from pgmpy_pdg._explain.findings import Finding, Findings, present
from pgmpy_pdg._explain.structure import find_damage
from pgmpy_pdg._models.gamma_choice import GammaChoice
from pgmpy_pdg._models.mechanisms import ALPHA_ROUNDING
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.weights import is_concave
from pgmpy_pdg._pipeline.plan import SolvedModel

# An "auto" that is this many times below the usual β/α of the mechanisms behaves much as 0⁺ does.
_LOW_GAMMA_FACTOR = 5


class Notices:
    """What an engine has still to say."""

    def __init__(self, model: ArcStore, optimum: Optimum, choice: GammaChoice) -> None:
        self._model, self._optimum = model, optimum
        chosen, self._gamma, self._limits = choice
        self._is_default, self._is_auto = chosen is None, chosen == "auto" and self._gamma.is_positive
        self._model_is_checked = self._solve_is_checked = False

    def pending(self) -> Iterator[Findings]:
        """Whatever is known by now and has not been yielded, in a group for each warning. Some are empty."""
        if not self._model_is_checked:
            self._model_is_checked = True
            yield present(find_counted_zero(self._model))
            yield present(_counted_twice(self._model))
            yield present(self._alphas)
        if not self._solve_is_checked and (solved := self._optimum.first_solve):
            # This can be stopped by the time limit, and is then tried again.
            structure = self._at_default(solved) if self._is_default else present(self._at_low_auto(solved))
            self._solve_is_checked = True
            yield present(_local_minimum(solved))
            yield structure

    @cached_property
    def _alphas(self) -> Finding | None:
        if not self._is_auto:
            return None
        totals = _alpha_totals(self._model)
        faults = present(_too_little(self._model, totals), _too_much(self._model, totals))
        return Finding("alphas", parts=faults) if faults else None

    def _at_default(self, solved: SolvedModel) -> Findings:
        if not (damage := find_damage(solved)):
            return ()
        has_graph = any(arc.alpha for arc in self._model.arcs)
        caveat = _too_much(self._model, _alpha_totals(self._model)) if has_graph else Finding("no graph")
        return present(Finding("default gamma", parts=damage), caveat)

    def _at_low_auto(self, solved: SolvedModel) -> Finding | None:
        if not (self._is_auto and solved.fits) or self._alphas or solved.plan.is_mixed:
            return None
        limits, gamma = self._limits, self._gamma.weight
        is_low = bool(limits) and statistics.median_high(limits.values()) >= _LOW_GAMMA_FACTOR * gamma
        if not (is_low and (damage := find_damage(solved))):
            return None
        weakest = tuple(name for name, limit in limits.items() if limit == gamma)
        return Finding("low auto", weakest, numbers={"gamma": gamma}, parts=damage)


def _local_minimum(solved: SolvedModel) -> Finding | None:
    gamma = solved.plan.settings.gamma.weight
    terms = [term for fit in solved.fits if fit.outcome.descent for term in fit.task.terms]
    if not (concave := [term for term in terms if term.arcs and is_concave(gamma, term.alpha, term.beta)]):
        return None  # At γ = ∞ the minimum that the tables lead to is the one that was asked for.
    limit = min(term.beta / term.alpha for term in concave)
    code = "gamma too large" if limit else "no convex gamma" if gamma else "no numbers"
    return Finding(code, solved.plan.names_of(concave), numbers={"gamma": gamma, "limit": limit})


def _counted_twice(model: ArcStore) -> Finding | None:
    """The soft arcs that EM has taken into the learned tables, and that are still in the model."""
    names = [arc.name for arc in model._absorbed if arc.beta < math.inf and model._arcs.get(arc.name) == arc]
    return Finding("counted twice", tuple(names)) if names else None


def _too_little(model: ArcStore, totals: dict[Hashable, float]) -> Finding | None:
    if not (short := [variable for variable, total in totals.items() if total < 1 - ALPHA_ROUNDING]):
        return None
    described = {variable for arc in model.arcs if arc.beta for variable in arc.sources + arc.targets}
    pulled = tuple(variable for variable in short if variable in described)
    return Finding("too little alpha", variables=pulled) if pulled else None


def _too_much(model: ArcStore, totals: dict[Hashable, float]) -> Finding | None:
    if not (over := [variable for variable, total in totals.items() if total > 1 + ALPHA_ROUNDING]):
        return None
    # Tables without sources are factors, as of a Markov network, and those are meant to multiply.
    directed = {v for arc in model.arcs if arc.alpha and arc.sources for v in arc.sources + arc.targets}
    directed -= {variable for arc in model.arcs if arc.log_total for variable in arc.targets}
    sharpened = tuple(variable for variable in over if variable in directed)
    return Finding("too much alpha", variables=sharpened) if sharpened else None


def _alpha_totals(model: ArcStore) -> dict[Hashable, float]:
    """The sum of the α into each variable, but for those that a certain marginal holds in place."""
    alphas, held = defaultdict(list), set()
    for arc in model.arcs:
        for target in arc.targets:
            alphas[target].append(arc.alpha)
            if math.isinf(arc.beta) and not arc.sources:
                held.add(target)
    return {variable: math.fsum(alphas[variable]) for variable in model.nodes() if variable not in held}
