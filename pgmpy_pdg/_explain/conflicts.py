"""Set what each arc asserts beside what the solved distribution concludes."""

import math
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._distribution.network import NO_EVIDENCE, Network
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._models.store import Model, with_table
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._program.terms import divergence_terms
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._tables import frames

# What is left of a consistent model's inconsistency is rounding, and has no shares.
_LEAST_INCONSISTENCY = 1e-12


class _Conclusion(NamedTuple):
    """The table that the solved distribution gives an arc's variables."""

    arc: Arc
    source_probabilities: Floats
    concluded: Floats  # in the arc's layout, and NaN where the source state never occurs
    gap_cost: float = 0.0  # before β: of the change in the share of the records that lack a variable

    @property
    def compared(self) -> tuple[Floats, Floats, Floats]:
        """Per cell: what is asserted, what is concluded, and how probable that is to apply."""
        masses = np.broadcast_to(self.source_probabilities, self.concluded.shape)
        return self.arc._table.compared(self.concluded, masses)

    @property
    def costs(self) -> Floats:
        """Each cell's part of the arc's inconsistency, β KL. None is negative, and a certain table is met."""
        arc = self.arc
        if not 0 < arc.beta < math.inf:
            return np.zeros(arc.values.shape)
        asserted, concluded, masses = self.compared
        with np.errstate(divide="ignore"):
            terms = divergence_terms(np.log(concluded).ravel(), np.log(asserted).ravel())
        terms = np.where((masses > 0) & ~np.isnan(asserted), terms.reshape(masses.shape), 0)
        return arc.beta * masses * terms / arc._table.group_sizes


class Conflicts(NamedTuple, Generic[Model]):
    """A model's arcs beside its solved distribution, from which each arc's conflict follows."""

    model: Model
    plan: Plan
    network: Network

    def by_arc(self) -> pd.DataFrame:
        arcs = self.model.arcs
        soft = [arc for arc in self._contested() if 0 < arc.beta < math.inf]
        found = {c.arc.name: c.costs.sum() + c.arc.beta * c.gap_cost for c in self._conclusions(soft)}
        costs = np.array([found.get(arc.name, 0.0) for arc in arcs])
        total = costs.sum() if costs.sum() > _LEAST_INCONSISTENCY else math.inf
        columns = {
            "arc": [arc.name for arc in arcs],
            "inconsistency": costs,
            "share": costs / total,
            "alpha": [arc.alpha for arc in arcs],
            "beta": [arc.beta for arc in arcs],
        }
        return pd.DataFrame(columns).sort_values(
            "inconsistency", ascending=False, kind="stable", ignore_index=True
        )

    def by_row(self, arc: Arc) -> pd.DataFrame:
        (conclusion,) = self._conclusions([arc])
        asserted, concluded, masses = conclusion.compared
        columns: dict[str, Any] = {
            "asserted": asserted,
            "concluded": concluded,
            "source_probability": masses,
            "inconsistency": conclusion.costs,
        }
        states, rows = self.model._states, arc._table.row_states
        columns |= arc._table.cell_labels(frames.labels(arc.targets, states, rows))
        index = frames.labels(arc.sources + arc.targets, states, rows)
        return pd.DataFrame({name: table.T.flatten() for name, table in columns.items()}, index)

    def repaired(self) -> Model:
        repaired = self.model.copy()
        soft = [arc for arc in self._contested() if arc.beta < math.inf]
        for conclusion in self._conclusions([arc for arc in soft if arc.beta or not arc._table.is_on_rows]):
            arc, (_, _, masses) = conclusion.arc, conclusion.compared
            values = np.where((masses > 0) & ~arc.silent, conclusion.concluded, arc.values)
            repaired._insert(with_table(arc, arc._table.repaired(values)))
        return repaired

    def row_probabilities(self, arc: Arc) -> Floats:
        """The probability of each distinct row of some records."""
        term = self.plan.arc_terms[list(self.model._arcs).index(arc.name)]
        if not (term and term.beta):
            raise InvalidInputError(
                f"The records {arc.name!r} have beta = 0, so they had no part in the answer."
            )
        return self.network.cell_masses([term])[0][0]

    def _contested(self) -> list[Arc]:
        """All arcs but those that presolve found to be followed exactly."""
        followed = self.plan.followed_arcs
        return [arc for number, arc in enumerate(self.model.arcs) if number not in followed]

    def _conclusions(self, arcs: Sequence[Arc]) -> list[_Conclusion]:
        on_rows = {arc.name: self._on_rows(arc) for arc in arcs}
        others = [arc for arc in arcs if not on_rows[arc.name]]
        scopes = [self.plan.domain.scope(arc.targets + arc.sources) for arc in others]
        tables = iter(self.network.joints(scopes, NO_EVIDENCE).tables)
        return [on_rows[arc.name] or _concluding(arc, next(tables)) for arc in arcs]

    def _on_rows(self, arc: Arc) -> _Conclusion | None:
        """The conclusion of records, or of an arc that judges only the records which have its variables."""
        if arc._table.is_on_rows:
            return _concluding(arc, self.row_probabilities(arc))
        lifting, scope = self.plan.lifting, self.plan.domain.scope(arc.targets + arc.sources)
        if not (lifting and lifting.gapped(scope) and len(rows := lifting.scope(scope)) == 1):
            return None
        states, masses = lifting.states(scope), self.network.joint(rows, NO_EVIDENCE).tables[0]
        is_gap = states == MISSING
        with np.errstate(divide="ignore"):
            shares = [np.log(np.bincount(is_gap, side, 2)) for side in (masses, lifting.masses(rows[0]))]
        joint = np.bincount(states[~is_gap], masses[~is_gap], arc.values.size).astype(np.float64)
        return _concluding(arc, joint)._replace(gap_cost=float(divergence_terms(*shares).sum()))


def _concluding(arc: Arc, masses: Floats) -> _Conclusion:
    joint = masses.reshape(arc.values.shape)
    return _Conclusion(arc, joint.sum(axis=0), frames.normalised(joint))
