"""The derivatives of an answer: which can be had, and their labels."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.weights import is_concave
from pgmpy_pdg._pipeline.derivatives.marginals import Event
from pgmpy_pdg._pipeline.derivatives.polishing import polished_slopes
from pgmpy_pdg._pipeline.derivatives.score import settled_score_slopes
from pgmpy_pdg._pipeline.derivatives.slopes import TermCells
from pgmpy_pdg._pipeline.plan import Plan, SolvedModel
from pgmpy_pdg._pipeline.prepared import Reduction
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._tables import frames


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of a probability or of the inconsistency. One that does not exist is NaN.

    Attributes
    ----------
    value : float
        The probability, or the inconsistency.
    beta : pandas.Series
        By the name of an arc, the derivative in its β. It is NaN at β = 0.
    tables : dict of pandas.DataFrame
        By the name of an arc, the derivative in each entry of its table, laid out as by `get_table`. The
        other entries of the column give way in proportion. It is NaN at an entry of 0 or 1, or one that is
        not asserted by itself.
    """

    value: float
    beta: pd.Series = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def __getattr__(self, name: str) -> Any:
        # A frame for each arc takes longer than all the derivatives do, so `tables` is made when it is read.
        if name != "tables":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self).setdefault(name, self._label())

    def __getstate__(self) -> dict[str, Any]:
        return {"value": self.value, "beta": self.beta, "tables": self.tables}

    @classmethod
    def _labelled_later(cls, value: float, beta: pd.Series, label: Callable[[], Any]) -> "Sensitivity":
        result = cls.__new__(cls)
        vars(result).update(value=value, beta=beta, _label=label)
        return result


class SensitivityAnalysis:
    """Finds the derivatives of one plan's answers. Raises InvalidInputError if they cannot be had."""

    def __init__(self, plan: Plan, has_event: bool) -> None:
        self._plan, gamma, names = plan, plan.settings.gamma, plan.domain.names
        if gamma.is_infinite and has_event:
            raise InvalidInputError(
                'Derivatives need a convex problem, which math.inf is not. Use gamma="auto".'
            )
        if (lifting := plan.lifting) and (gapped := lifting.gapped(lifting.columns)):
            raise InvalidInputError(
                f"Derivatives need records without gaps, and {listing([names[v] for v in gapped])} "
                "have some. Drop those rows, or make the gap a state with fillna."
            )
        terms = [term for term in plan.arc_terms if term]
        if not gamma.is_infinite and any(is_concave(gamma.weight, t.alpha, t.beta) for t in terms):
            solved = [term for task in self._apart.tasks for term in task.terms]
            if concave := [term for term in solved if is_concave(gamma.weight, term.alpha, term.beta)]:
                raise InvalidInputError(
                    "Derivatives need beta > 0 and gamma <= beta/alpha, which fails for the arcs "
                    f"{listing(plan.names_of(concave))}."
                )
        # A table that is followed exactly costs nothing, whatever its numbers.
        followed = set() if has_event else plan.followed_arcs
        self._cells = TermCells([term for term in terms if term.arcs[0] not in followed])

    def require_room(self) -> None:
        """Refuse a model whose linear system is too large. At γ = ∞ there is none."""
        if not self._plan.settings.gamma.is_infinite:
            with self._apart.solved_domain.naming_refusals():
                self._apart.require_room_to_compile()

    def of_score(self, solved: SolvedModel, tighter: Iterable[SolvedModel]) -> tuple[Sensitivity, Findings]:
        is_convex = not self._plan.settings.gamma.is_infinite
        solves = itertools.chain([solved], itertools.islice(tighter, 1 if is_convex else None))
        flat = settled_score_slopes(solves, self._cells, is_last_resort=not is_convex)
        if is_convex and np.isnan(flat).any():
            flat = self._polished(solved, (), ())
        return self._labelled(solved.solution.inconsistency, flat)

    def of_event(self, solved: SolvedModel, event: Event, value: float) -> tuple[Sensitivity, Findings]:
        return self._labelled(value, self._polished(solved, [event], [value]))

    @cached_property
    def _apart(self) -> Plan:
        """The plan with parallel arcs kept apart, since each has its derivatives."""
        plan = self._plan
        return Plan(plan.arcs, plan.domain, plan.settings, reduction=Reduction(merge=False), like=plan)

    def _polished(self, solved: SolvedModel, events: Sequence[Event], values: Sequence[float]) -> Floats:
        self.require_room()
        with self._apart.solved_domain.naming_refusals():
            return polished_slopes(self._apart, solved, self._cells, events, values)

    def _labelled(self, value: float, flat: Floats) -> tuple[Sensitivity, Findings]:
        plan, cells = self._plan, self._cells
        betas, entries = np.zeros(len(plan.arcs)), flat[len(cells.terms) :]
        betas[list(cells.places)] = flat[: len(cells.terms)]

        def of_arc(number: int, values: Floats) -> Floats:
            """A value for each cell, as a table in the arc's layout."""
            shape, term = plan.arcs[number].values.shape, plan.arc_terms[number]
            if term is None or number not in cells.places:
                return np.zeros(shape)
            return term.per_state(values[cells.places[number]]).reshape(shape[::-1]).T

        def label() -> dict[str, pd.DataFrame]:
            values = np.where(cells.variances > 0, entries, np.nan)
            states, tables = plan.domain.state_map, {}
            for number, arc in enumerate(plan.arcs):
                slopes = np.where(_has_slope(arc), of_arc(number, values), np.nan)
                tables[arc.name] = frames.labelled(slopes, arc, states)
            return tables

        failed = [
            arc.name
            for number, arc in enumerate(plan.arcs if np.isnan(flat).any() else ())
            if np.isnan(betas[number]) or np.isnan(of_arc(number, entries)[_has_slope(arc)]).any()
        ]
        names = pd.Index([arc.name for arc in plan.arcs], name="arc")
        beta = pd.Series(np.where([not arc.beta for arc in plan.arcs], np.nan, betas), names)
        result = Sensitivity._labelled_later(value, beta, label)
        return result, (Finding("unsettled derivatives", tuple(failed)),) * bool(failed)


def _has_slope(arc: Arc) -> NDArray[np.bool_]:
    """Which entries of an arc's table have a derivative."""
    positive = arc.values > 0
    return positive & (positive.sum(axis=0) > 1) & ~np.isnan(arc._table.asserted)
