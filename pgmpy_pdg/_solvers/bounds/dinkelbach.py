"""The range of a conditional probability over a polytope, by Dinkelbach's method.

The least `P(A, E) / P(E)` is the λ at which the least `P(A, E) − λ P(E)` is 0. These programs differ in their
costs alone, so each starts from the last one's vertex. They also stay bounded where P(E) can be 0, as the
single program of Charnes and Cooper does not.

W. Dinkelbach, "On Nonlinear Fractional Programming", Management Science 13 (1967), 492-498.
A. Charnes and W. W. Cooper, "Programming with Linear Fractional Functionals", Naval Research Logistics
Quarterly 9 (1962), 181-186.
"""

from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.bounds.polytope import Polytope
from pgmpy_pdg._solvers.bounds.witnesses import WitnessSearch, is_worth_searching
from pgmpy_pdg._solvers.bracketing import Measurement
from pgmpy_pdg._support.types import Floats, Indices, Progress
from pgmpy_pdg._support.underflow import UNDERFLOW

# The method converges superlinearly, in a few steps. This only guards against rounding that makes it cycle.
_MOST_STEPS = 50
# Each bound starts from the best of this many earlier vertices. Each is as long as the program.
_REMEMBERED_VERTICES = 16
# Evidence counts as possible only if its probability is this many times its estimated error.
_POSSIBLE_MARGIN = 10
# A ratio that falls by less has only been rounded differently.
_LEAST_RATIO_GAIN = 1e-14
# Rounding can hide this much in a cost, whose largest coefficient is 1.
_COST_ROUNDING = 1e-16


class Bounds(NamedTuple):
    """The lowest and the highest probability of each outcome."""

    low: Floats
    high: Floats
    error: float  # an estimate, for them all


def conditional_bounds(
    problem: Problem,
    table_errors: Floats,
    log_likelihoods: Floats,
    outcomes: Indices,
    outcome_count: int,
    tolerance: float,
    progress: Progress,
) -> Bounds | None:
    """Bound each outcome's posterior, given the evidence's likelihood and the outcome of every entry.

    The bounds are over the distributions that meet the problem's certain rows, whose cells may be off by
    `table_errors`. Return None if the evidence cannot be told from impossible.
    """
    # The other outcomes never come with the evidence, and so have the posterior 0.
    possible = np.unique(outcomes[log_likelihoods > -np.inf]).tolist()
    if not possible:
        return None
    # The least posterior of an event: by outcome, and by whether that is the event, or all the others are.
    ends: dict[tuple[int, bool], Measurement] = {}
    wanted = [(outcome, is_event) for is_event in (False, True) for outcome in possible]

    def settle(outcome: int, is_event: bool, end: Measurement) -> None:
        ends[outcome, is_event] = end
        others = [other for other in possible if other != outcome]
        if not others:
            ends[outcome, not is_event] = Measurement(1 - end.value, end.error)
        elif len(others) == 1:
            ends[others[0], not is_event] = end
        elif not is_event and end.value == 0:
            ends.update({(other, True): end for other in others})
        progress(len(ends) / len(wanted))

    if is_worth_searching(problem, log_likelihoods):
        search = WitnessSearch(problem, table_errors, np.exp(log_likelihoods), tolerance)
        for outcome, is_event in wanted[: len(possible) if len(possible) <= 2 else None]:
            if (outcome, is_event) not in ends and (
                error := search.rule_out((outcomes == outcome) == is_event)
            ) is not None:
                settle(outcome, is_event, Measurement(0.0, error))
    if len(ends) < len(wanted):
        ratios = _Ratios(Polytope(problem, table_errors), log_likelihoods, tolerance)
        if not ratios.is_evidence_possible:
            return None
        for outcome, is_event in wanted:
            if (outcome, is_event) not in ends:
                settle(outcome, is_event, ratios.lowest((outcomes == outcome) == is_event))
    low, high = np.zeros((2, outcome_count))
    for outcome in possible:
        low[outcome], high[outcome] = ends[outcome, True].value, 1 - ends[outcome, False].value
    error = min(max(end.error for end in ends.values()), 1.0)
    return Bounds(np.minimum(low, high).clip(0, 1), np.maximum(low, high).clip(0, 1), error)


class _Ratios:
    """The linear programs for one piece of evidence, with the vertices that they have found."""

    def __init__(self, polytope: Polytope, log_likelihoods: Floats, tolerance: float) -> None:
        self._polytope, self._tolerance = polytope, tolerance
        self._evidence = evidence = polytope.costs(log_likelihoods)
        likeliest = polytope.minimise(-evidence)
        most = float(evidence @ likeliest.point)
        self.is_evidence_possible = most > _POSSIBLE_MARGIN * polytope.error_estimate(
            likeliest.point, likeliest.duals
        )
        # Where the evidence can vanish, the vertices beside those are about as rare as the least coefficient.
        self._rare_evidence = max(
            min(polytope.least_coefficient, float(evidence[evidence > 0].min()), most), UNDERFLOW
        )
        self._points = deque([likeliest.point], maxlen=_REMEMBERED_VERTICES)

    def lowest(self, members: NDArray[np.bool_]) -> Measurement:
        """Minimise P(these entries | evidence), from the best of the earlier vertices."""
        polytope, evidence = self._polytope, self._evidence
        event = evidence.copy()
        event[: len(members)] *= members
        point = min(self._points, key=lambda known: float(event @ known / (evidence @ known)))
        for _ in range(_MOST_STEPS):
            ratio = float(event @ point / (evidence @ point))
            if ratio == 0:
                return Measurement(0.0, 0.0)
            costs = event - ratio * evidence
            vertex = polytope.minimise(costs)
            gain = -float(costs @ vertex.point)
            rounding = _LEAST_RATIO_GAIN * (evidence @ vertex.point)
            # A gain within the error may come from a vertex whose evidence is nothing but rounding.
            if gain <= polytope.error_estimate(vertex.point, vertex.duals) + rounding:
                break
            point = vertex.point
            self._points.append(point)
        too_low = polytope.error_estimate(point, vertex.duals) / float(evidence @ point)
        shortfall = max(gain, 0) + vertex.suboptimality + _COST_ROUNDING
        too_high = min(shortfall / self._rare_evidence, ratio)
        if too_high > self._tolerance:
            too_high = min(too_high, shortfall / self._least_evidence)
        return Measurement(ratio, max(too_low, too_high))

    @cached_property
    def _least_evidence(self) -> float:
        rarest = self._polytope.minimise(self._evidence)
        return max(float(self._evidence @ rarest.point) - rarest.suboptimality, self._rare_evidence)
