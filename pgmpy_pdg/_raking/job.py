"""One raking, from the user's arguments to the result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from pgmpy_pdg._errors import AccuracyWarning, InvalidInputError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.observed_rows import MISSING, ObservedRows
from pgmpy_pdg._models.store import arc_of
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._pipeline.arc_terms import arc_term
from pgmpy_pdg._raking import result
from pgmpy_pdg._raking.calibration import Calibration, Demand, Weighting
from pgmpy_pdg._raking.demands import Mean, by_column, read_betas, read_bounds, read_means
from pgmpy_pdg._raking.margins import Columns, Margin, read_margins
from pgmpy_pdg._raking.result import Comparison, Raking
from pgmpy_pdg._raking.shares import (
    empty_categories,
    find_population,
    margin_table,
    require_joint,
    without_negatives,
)
from pgmpy_pdg._solvers.reweighting.dual import BoxConstraints
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables.record_tables import read_base_weights, records_table, require_records

# A weight that is this small a share of its base weight counts for nothing.
_VANISHING = 1e-6


class RakingJob:
    """The arguments of `rake`, read and checked."""

    def __init__(
        self,
        frame: pd.DataFrame,
        margins: Any,
        weight: Any,
        means: Any,
        bounds: Any,
        totals: Any,
        population: float | None,
        beta: Any,
        projects: bool,
    ) -> None:
        require_records(frame)
        self._index, self._base = frame.index, read_base_weights(frame, weight)
        self._base_weights = np.ones(len(frame)) if self._base is None else self._base
        self._count = int(np.count_nonzero(self._base_weights))
        self._columns = Columns(frame, self._base)
        self._margins = read_margins(margins, frame, self._columns)
        self._projects = projects
        if projects:
            self._margins = list(map(without_negatives, self._margins))
        means, totals = by_column("means", means), by_column("totals", totals)
        self._betas = read_betas(beta, [*(margin.key for margin in self._margins), *means, *totals])
        self._size, self._units, self._disagreement = find_population(
            self._margins, self._betas, population, self._count
        )
        states = self._columns.states
        for margin in self._margins if population is None else ():
            require_joint(margin, self._count, states)
        self._tables = [
            margin_table(margin, unit, self._size, states)
            for margin, unit in zip(self._margins, self._units, strict=True)
        ]
        self._means = read_means(frame, means, totals, self._size, self._base)
        if not (self._margins or self._means):
            raise InvalidInputError("There is nothing to rake to: give a margin, a mean or a total.")
        # Counts of some categories alone fix the weights' sum only once the weights are known.
        self._scaling = [
            margin
            for margin, unit in zip(self._margins, self._units, strict=True)
            if unit is None and self._size is None
        ]
        if len(self._scaling) + (bounds is not None) > 1:
            raise InvalidInputError(
                f"The counts of {listing([margin.name for margin in self._scaling])} leave some respondents "
                "out, so the size of the population is unknown. Give population=."
            )
        self._total = self._size or float(len(frame))
        self._bounds = read_bounds(bounds, self._total, self._count)

    def run(self) -> Raking:
        records, fit = self._fit()
        weights = records.record_weights(fit.masses) * (self._total / len(self._index))
        for margin in self._scaling:
            weights *= margin.amounts.sum() / (self._total * self._shares(margin, weights).sum())
        if self._bounds:
            weights = np.where(self._base_weights > 0, np.clip(weights, *self._bounds), 0)
        comparisons = [self._compared(number, weights) for number in range(len(self._margins))]
        for mean, beta in zip(self._means, self._betas[len(self._margins) :], strict=True):
            comparisons.append(self._compared_mean(mean, beta, weights))
        names = [*(comparison.name for comparison in comparisons), result.BOUNDS]
        clashes = [[names[number] for number in clash] for clash in fit.clashes]
        for message in (
            self._disagreement,
            self._describe_empty(),
            result.describe_clashes(clashes, comparisons, self._gapped(fit)),
            self._describe_vanished(records, fit),
        ):
            if message:
                warn(message, UserWarning)
        if not fit.has_converged:
            warn(
                "The weights did not converge. The result's margins show how near they came. Lower the "
                "largest beta, or widen the bounds.",
                AccuracyWarning,
            )
        return result.summarise(
            pd.Series(weights, self._index.copy(), name="weight"), self._count, comparisons, clashes
        )

    def _fit(self) -> tuple[ObservedRows, Weighting]:
        states, columns = self._columns.states, dict(self._columns.numbers)
        tables: list[Conditional | None] = list(self._tables)
        for mean in self._means:
            # A variable with one state carries the column's gaps.
            if has_gaps := (is_gap := np.isnan(mean.values)).any():
                key: Hashable = object()
                states[key], columns[key] = (0,), MISSING * is_gap
            tables.append(Conditional((), (key,), np.ones((1, 1))) if has_gaps else None)
        # Records with the same categories still differ in their numbers, and in how far a bound lets them go.
        merges = not (self._means or (self._bounds and self._base is not None))
        table = records_table(tuple(columns), list(columns.values()), self._index, self._base, merges)
        domain = Domain(states)
        seed = arc_term(arc_of(table, "records", 1.0, 1.0), len(tables), domain)
        features = [*[None] * len(self._margins), *(mean.feature for mean in self._means)]
        names = [margin.name for margin in self._margins] + [mean.name for mean in self._means]
        demands = []
        for number, (beta, asked) in enumerate(zip(self._betas, tables, strict=True)):
            term = arc_term(arc_of(asked, names[number], 0.0, beta), number, domain) if asked else None
            demands.append(Demand(beta, term, features[number]))
        bounds = None
        if self._bounds:
            members = np.bincount(table.records.rows, self._base_weights > 0)
            with np.errstate(divide="ignore"):
                bounds = BoxConstraints(*(np.log(members * end / self._total) for end in self._bounds))
        try:
            return table.records, Calibration(seed, domain.cardinalities, demands, bounds).fit()
        except NothingFitsError:
            zeros = listing([margin.name for margin in self._margins if not margin.amounts.all()])
            fault = "so the bounds cannot hold" if self._bounds else "and no other respondent is left"
            raise InvalidInputError(
                f"The margins {zeros} give some respondents' categories 0, {fault}. Drop those rows, or "
                "correct the margins."
            ) from None

    def _shares(self, margin: Margin, weights: Floats) -> Floats:
        """The share of each category among the rows that have the margin's columns."""
        masses = self._columns.tally(margin.columns, weights)
        return margin.per_category(masses) / (masses.sum() or 1)

    def _compared(self, number: int, weights: Floats) -> Comparison:
        margin, unit = self._margins[number], self._units[number] or weights.sum()
        before, reached = (self._shares(margin, rows) for rows in (self._base_weights, weights))
        whole = margin.amounts.sum() if margin.is_complete else self._units[number] or margin.total or unit
        asked = margin.amounts / whole
        rests = [max(1 - shares.sum(), 0) * (not margin.is_complete) for shares in (reached, asked)]
        divergence = float(rel_entr(np.append(reached, rests[0]), np.append(asked, rests[1])).sum())
        return Comparison(
            margin.name,
            self._betas[number],
            margin.labels,
            margin.per_category(margin.respondents),
            unit * before,
            margin.amounts,
            unit * reached,
            divergence,
        )

    def _compared_mean(self, mean: Mean, beta: float, weights: Floats) -> Comparison:
        is_known = ~np.isnan(mean.values) & (self._base_weights > 0)
        before = np.average(mean.values[is_known], weights=self._base_weights[is_known])
        reached = np.average(mean.values[is_known], weights=weights[is_known])
        divergence = float((reached - mean.asked) / mean.deviation) ** 2 / 2
        shown = mean.unit * np.array([[before], [mean.asked], [reached]])
        return Comparison(
            mean.name, beta, [None], np.array([is_known.sum()]), shown[0], shown[1], shown[2], divergence
        )

    def _gapped(self, fit: Weighting) -> list[Hashable]:
        """The columns with gaps that some margins of a clash have, and others do not."""
        found: list[Hashable] = []
        for clash in fit.clashes:
            scopes = [self._margins[number].columns for number in clash if number < len(self._margins)]
            found += [key for scope in scopes for key in scope if not all(key in other for other in scopes)]
        return [column for column in dict.fromkeys(found) if MISSING in self._columns.numbers[column]]

    def _describe_empty(self) -> str | None:
        lacking = ((margin.name, empty_categories(margin)) for margin in self._margins)
        if not (empty := [f"{name} in {listing(labels)}" for name, labels in lacking if labels]):
            return None
        return (
            f"No respondent has {joined(empty)}, so the margin's other categories share that weight. To give "
            "it to a neighbour instead, name the two as one group."
        )

    def _describe_vanished(self, records: ObservedRows, fit: Weighting) -> str | None:
        """Name the rows that the margins together leave no weight, though none of them gives those 0."""
        is_small = fit.masses < _VANISHING * records.table[:, 0]
        # A zero that the projection made is none that the user meant.
        is_lost = (is_small & (fit.is_allowed | self._projects))[records.rows] & (self._base_weights > 0)
        if not is_lost.any():
            return None
        has_zeros = not fit.is_allowed[records.rows][is_lost].all()
        remedy = "Group their category with another" if has_zeros else "Pass bounds=(lowest, None)"
        return (
            f"The margins leave next to no weight for {is_lost.sum():,} of the respondents, the first in row "
            f"{self._index[is_lost].tolist()[0]!r}. {remedy} to keep them."
        )
