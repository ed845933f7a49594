"""Set what each arc asserts beside what the solved distribution concludes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.data import frames
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import Model
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._program.terms import divergence_terms
from pgmpy_pdg._support.types import Floats

# What is left of a consistent model's inconsistency is rounding, and has no shares.
_LEAST_INCONSISTENCY = 1e-12


class _Conclusion(NamedTuple):
    """The solved distribution's own table for an arc's variables."""

    arc: Arc
    source_probabilities: Floats
    concluded: Floats  # in the arc's layout, and NaN where the source state never occurs

    @property
    def costs(self) -> Floats:
        """Each cell's part of the arc's inconsistency, β KL. None is negative, and a certain table is met."""
        arc = self.arc
        if not 0 < arc.beta < math.inf:
            return np.zeros(arc.values.shape)
        with np.errstate(divide="ignore"):
            terms = divergence_terms(np.log(self.concluded).ravel(), np.log(arc.values).ravel())
        counted = (self.source_probabilities > 0) & ~arc.silent
        return arc.beta * self.source_probabilities * np.where(counted, terms.reshape(arc.values.shape), 0)


class Conflicts(NamedTuple, Generic[Model]):
    """A model's arcs beside its solved distribution, from which each arc's conflict follows."""

    model: Model
    plan: Plan
    domain: Domain
    network: Network

    def by_arc(self) -> pd.DataFrame:
        arcs = self.model.arcs
        soft = [arc for arc in self._contested() if 0 < arc.beta < math.inf]
        found = {conclusion.arc.name: conclusion.costs.sum() for conclusion in self._conclusions(soft)}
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
        columns = {
            "asserted": arc.values,
            "concluded": conclusion.concluded,
            "source_probability": np.broadcast_to(conclusion.source_probabilities, arc.values.shape),
            "inconsistency": conclusion.costs,
        }
        index = frames.labels(arc.sources + arc.targets, self.model._states)
        return pd.DataFrame({name: table.T.flatten() for name, table in columns.items()}, index)

    def repaired(self) -> Model:
        repaired = self.model.copy()
        for arc, masses, concluded in self._conclusions(
            [arc for arc in self._contested() if arc.beta < math.inf]
        ):
            values = np.where((masses > 0) & ~arc.silent, concluded, arc.values)
            repaired._insert(replace(arc, values=values, log_total=0.0, counted=False))
        return repaired

    def _contested(self) -> list[Arc]:
        """All arcs but those that presolve found to be followed exactly."""
        followed = {leaf.arcs[0] for leaf in self.plan.leaves if len(leaf.arcs) == 1}
        return [arc for number, arc in enumerate(self.model.arcs) if number not in followed]

    def _conclusions(self, arcs: Sequence[Arc]) -> list[_Conclusion]:
        scopes = [self.domain.scope(arc.targets + arc.sources) for arc in arcs]
        conclusions = []
        for arc, table in zip(arcs, self.network.joints(scopes, Evidence({}, ())).tables, strict=True):
            joint = table.reshape(arc.values.shape)
            conclusions.append(_Conclusion(arc, joint.sum(axis=0), frames.normalised(joint)))
        return conclusions
