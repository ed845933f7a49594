"""Answers at γ = 0, which have to hold for every minimiser of OInc."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pgmpy_pdg._answers.bounds.constraints import Constraints
from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query, describe_evidence
from pgmpy_pdg._errors import ImpossibleEvidenceError, TooLargeError, UndeterminedError
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._explain.width.advice import Width
from pgmpy_pdg._explain.wording import describe_error
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.prepared import Reduction
from pgmpy_pdg._solvers.outcome import allowed_gap
from pgmpy_pdg._solvers.registry import NEWTON_WITHOUT_SHORTCUTS
from pgmpy_pdg._support.gamma import LIMIT, ZERO
from pgmpy_pdg._support.progress import progress_bar
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

if TYPE_CHECKING:
    from pgmpy_pdg._solvers.bounds.dinkelbach import Bounds

# The tables must be solved for more exactly than the linear programs hold them, which no cone solver does.
_TABLE_TOLERANCE = 1e-10
_ADVICE = 'query_bounds gives the range, and gamma="0+" lets the structure choose within it.'


class Minimisers:
    """The `Answers` that hold for every minimiser of OInc, and the bounds where the minimisers differ."""

    def __init__(self, chosen: Plan) -> None:
        self._chosen, self._domain = chosen, chosen.domain
        self._settings = replace(chosen.settings, gamma=ZERO, tolerance=_TABLE_TOLERANCE)
        self._constraints: Constraints | None = None
        self._solve_error = 0.0

    def prepare(self, show_progress: bool) -> None:
        self._solve(show_progress)

    def bounds(self, scope: Scope, joint: bool, query: Query) -> Answer[tuple[list[Floats], list[Floats]]]:
        """The lowest and the highest value of each table that `posterior` is asked for."""
        found = [self._bounds(part, query) for part in _scopes(scope, joint)]
        lows, highs = [bounds.low for bounds in found], [bounds.high for bounds in found]
        return Answer((lows, highs), _misses(found, query))

    def posterior(self, scope: Scope, joint: bool, query: Query) -> Answer[list[Floats]]:
        return self._determined(_scopes(scope, joint), query)

    def probability(self, states: dict[int, int], query: Query) -> Answer[float]:
        if not states:
            self._solve(query.show_progress)
            return Answer(1.0)
        bounds, index = self._bounds(tuple(states), query), tuple(states.values())
        self._require_meeting(bounds, states, query)
        return Answer(float(bounds.low[index] + bounds.high[index]) / 2, _misses([bounds], query))

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        return self._determined(scopes, query)

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        low, high, _ = bounds = self._bounds(scope, query)
        best = int(low.argmax())
        if np.delete(high, best).max(initial=0) > low.flat[best] + query.tolerance:
            raise UndeterminedError(
                f"At gamma = 0 no state of {self._names(scope)} is surely the most probable. {_ADVICE}"
            )
        states = map(int, np.unravel_index(best, low.shape))
        return Answer(dict(zip(scope, states, strict=True)), _misses([bounds], query))

    @cached_property
    def _plan(self) -> Plan:
        reduction, like = Reduction(reduce=self._chosen.reduction.reduce), self._chosen.without_tasks()
        return Plan(like.arcs, self._domain, self._settings, NEWTON_WITHOUT_SHORTCUTS, reduction, like)

    @cached_property
    def _width(self) -> Width:
        return Width(self._plan, self._chosen.settings.gamma)

    def _solve(self, show_progress: bool, asked: Scope = ()) -> Constraints:
        if self._constraints is None:
            # The plan for γ = 0 has no α, so its limit 0⁺ is the best fit with the most entropy.
            at_limit = self._plan.using(replace(self._settings, gamma=LIMIT), self._plan.solver)
            try:
                solved = Optimum(at_limit).solved(show_progress)
            except TooLargeError as error:
                raise self._width.explained(error, asked) from None
            solution = solved.solution
            self._solve_error = max(solution.error, solution.gap / allowed_gap(1.0, solution.inconsistency))
            self._constraints = Constraints(solved)
        return self._constraints

    def _determined(self, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        """The table of each scope. Raise UndeterminedError unless its bounds meet."""
        found = []
        for scope in scopes:
            low, high, _ = bounds = self._bounds(scope, query)
            widest = map(int, np.unravel_index((high - low).argmax(), low.shape))
            self._require_meeting(bounds, dict(zip(scope, widest, strict=True)), query)
            found.append(bounds)
        return Answer([(low + high) / (low + high).sum() for low, high, _ in found], _misses(found, query))

    def _require_meeting(self, bounds: Bounds, state: dict[int, int], query: Query) -> None:
        low, high, error = bounds.low[tuple(state.values())], bounds.high[tuple(state.values())], bounds.error
        if high - low > query.tolerance:
            given = f" given {query.description}" if query.description else ""
            proviso = f" (a range that {describe_error(error)})" if error > query.tolerance else ""
            raise UndeterminedError(
                f"At gamma = 0 the tables do not determine {self._names(tuple(state))}{given}: the "
                f"probability of {describe_evidence(self._domain, state)} can be anything from {low:.6g} "
                f"to {high:.6g}{proviso}. {_ADVICE}"
            )

    def _bounds(self, scope: Scope, query: Query) -> Bounds:
        from pgmpy_pdg._answers.bounds.programs import solve_bounds  # loads HiGHS

        evidence, limit = query.evidence, self._settings.memory_limit
        asked = tuple(sorted({*scope, *evidence.variables}))
        constraints = self._solve(query.show_progress, asked)
        try:
            with progress_bar(query.show_progress) as progress:
                bounds = solve_bounds(constraints, scope, evidence, query.tolerance, limit, progress)
        except TooLargeError as error:
            if self._width.cost.fits:
                raise  # It is the query that is wide, and not the model.
            raise self._width.explained(error, asked, is_solved=True) from None
        if bounds is None:
            raise ImpossibleEvidenceError(
                f"The evidence {query.description} has probability zero under every best fit, or too "
                "little to tell it from zero."
            )
        return bounds._replace(error=max(bounds.error, self._solve_error))

    def _names(self, scope: Scope) -> str:
        return listing([self._domain.names[variable] for variable in scope])


def _scopes(scope: Scope, joint: bool) -> list[Scope]:
    return [scope] if joint else [(variable,) for variable in scope]


def _misses(found: Sequence[Bounds], query: Query) -> Findings:
    if (error := max((bounds.error for bounds in found), default=0.0)) <= query.tolerance:
        return ()
    code = "inaccurate bounds given" if query.description else "inaccurate bounds"
    numbers = {"error": error, "tolerance": query.tolerance}
    return (Finding(code, numbers=numbers, labels={"evidence": query.description}),)
