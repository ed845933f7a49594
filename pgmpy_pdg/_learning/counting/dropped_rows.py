"""Notice when gaps have biased a table: by the rows that counting drops, or for a cause that EM cannot see.

That can be seen only through what the dropped rows do have. So first the columns are found that a variable's
gaps depend on. Then the kept rows are post-stratified on such a column, and the table is counted again.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._learning.counting.records import Records
from pgmpy_pdg._learning.counting.requests import ArcToFit, variables_of
from pgmpy_pdg._models.observed_rows import distinct_rows
from pgmpy_pdg._models.tables import cardinalities, joint_size
from pgmpy_pdg._models.validation import event_text
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Integers
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables.frames import MISSING

# The chance of a false alarm that each of the two tests allows itself, over all the columns and cells.
_LEVEL = 0.01
# A smaller shift of a probability is not worth a warning, however sure it is.
_LEAST_SHIFT = 0.02
# A column with more values is cut into this many bins if they are numbers, and is passed over if not.
_MOST_STRATA, _BINS = 50, 10
# Only so many of the columns that a variable's gaps depend on are tried.
_MOST_CAUSES = 3
# A sample of the rows is taken to keep rows × columns × columns with gaps below this, but none this small.
_MOST_WORK, _FEWEST_ROWS = 5e7, 5000


class _Bias(NamedTuple):
    """A probability as it was counted, and as it is once the rows are reweighted."""

    request: ArcToFit
    variable: Hashable
    cause: Hashable
    event: str
    counted: float
    adjusted: float

    @property
    def rank(self) -> tuple[float, bool]:
        """Its size. Of two states that mirror each other, the one that was counted too seldom ranks first."""
        return round(abs(self.adjusted - self.counted), 9), self.adjusted > self.counted


def warn_of_bias(records: Records, requests: Sequence[ArcToFit]) -> None:
    """Warn once, of the table that is furthest off. A column that a frame lacks is no gap."""
    variables = variables_of(requests)
    gapped = [variable for variable in variables if records.has_gaps_in(variable)]
    if not gapped:
        return
    sample = _Sample(records, variables, len(gapped))
    causes = {variable: sample.causes(variable, len(gapped)) for variable in gapped}
    trials = [
        (request, variable, cause)
        for request in requests
        for variable in request.sources + request.targets
        for cause in causes.get(variable, ())
        if cause not in request.sources
    ]
    found = [bias for trial in trials for bias in sample.biases(*trial, len(trials))]
    if not found:
        return
    worst = max(found, key=lambda bias: bias.rank)
    others = dict.fromkeys(bias.request.name for bias in found if bias.request != worst.request)
    more = f"The arcs {listing(others)} are biased too. " if others else ""
    linked = "" if worst.cause in variables else f", with an arc that joins {worst.cause!r} to the model"
    warn(
        f"The arc {worst.request.name!r} is biased by the rows that counting dropped. Whether a row has "
        f"{worst.variable!r} depends on {worst.cause!r}, and allowing for that moves {worst.event} from "
        f"{worst.counted:.2f} to {worst.adjusted:.2f}. {more}"
        f'Pass missing="em" to use every row{linked}.',
        UserWarning,
    )


def warn_of_outside_cause(records: Records, variables: Sequence[Hashable]) -> None:
    """Warn if gaps depend on a column outside these observed variables, which EM cannot allow for."""
    gapped = [variable for variable in variables if records.has_gaps_in(variable)]
    if not gapped or len(records.columns) <= len(variables):
        return
    sample = _Sample(records, variables, len(gapped))
    for variable in gapped:
        inside = [cause for cause in sample.causes(variable, len(gapped), most=None) if cause in variables]
        causes = sample.causes(variable, len(gapped), given=inside[:_MOST_CAUSES])
        for cause in (cause for cause in causes if cause not in variables):
            if any(sample.biases(ArcToFit((), (variable,)), variable, cause, len(gapped) * len(causes))):
                warn(
                    f"Whether a row has {variable!r} depends on {cause!r}, which is not in the model, so EM "
                    f"cannot allow for that, and may be biased. Add an arc between the two.",
                    UserWarning,
                )
                return


class _Sample:
    """The rows that have a weight, or some of them, with a number for each value of each usable column."""

    def __init__(self, records: Records, variables: Sequence[Hashable], gapped_count: int) -> None:
        self._states, weights = records.states, records.row_weights
        rows = np.flatnonzero(weights)
        most = max(int(_MOST_WORK / (gapped_count * len(records.columns))), _FEWEST_ROWS)
        if len(rows) > most:
            rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
        self._weights = weights[rows] / weights.max()
        self._numbers = {variable: records.numbers(variable)[rows] for variable in variables}
        self._asked = {variable: records.rows_with_column(variable)[rows] for variable in variables}
        # A gap is a stratum too.
        self._strata = {variable: numbers - MISSING for variable, numbers in self._numbers.items()}
        for name, column in records.other_columns(variables, rows):
            if (strata := _strata(column)) is not None:
                self._strata[name] = strata

    def causes(
        self,
        variable: Hashable,
        gapped_count: int,
        given: Sequence[Hashable] = (),
        most: int | None = _MOST_CAUSES,
    ) -> list[Hashable]:
        """The columns on which the variable's gaps depend most surely, given some, by Pearson's χ²."""
        from scipy.special import chdtrc

        asked = slice(None) if self._asked[variable].all() else self._asked[variable]
        is_gap = self._numbers[variable][asked] == MISSING
        gaps, statistics = np.flatnonzero(is_gap), {}
        if not 0 < len(gaps) < len(is_gap):
            return []
        layers = (
            distinct_rows(self._strata[name][asked] for name in given)[0] if given else np.zeros(1, np.int64)
        )
        rate = np.bincount(layers, is_gap) / np.bincount(layers) if given else np.mean(is_gap, keepdims=True)
        rate = rate[:, None]
        for name, strata in self._strata.items():
            shape = len(rate), int(strata.max()) + 1
            cells = layers * shape[1] + strata[asked] if given else strata[asked]
            sizes = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
            excess = np.bincount(cells[gaps], minlength=sizes.size).reshape(shape) - rate * sizes
            # One gap in a tiny stratum is no evidence, though χ² would take it for much.
            statistic = (excess**2 / np.maximum(sizes * rate * (1 - rate), 1.0)).sum()
            freedom = max(np.count_nonzero(sizes) - len(rate), 1)
            if name != variable and chdtrc(freedom, statistic) < _LEVEL / (gapped_count * len(self._strata)):
                statistics[name] = statistic - freedom
        return sorted(statistics, key=statistics.__getitem__, reverse=True)[:most]

    def biases(self, request: ArcToFit, variable: Hashable, cause: Hashable, tests: int) -> Iterator[_Bias]:
        """The shifts that are large, and beyond chance: of cells, and of their means over the sources."""
        scope = request.targets + request.sources
        rest = [other for other in scope if other != variable]
        usable = np.all([self._asked[variable], *(self._numbers[v] != MISSING for v in rest)], axis=0)
        strata = pd.factorize(self._cells(rest, usable) * len(self._weights) + self._strata[cause][usable])[0]
        weights, is_kept = self._weights[usable], self._numbers[variable][usable] != MISSING
        if not is_kept.any():
            return
        kept, stratum = weights[is_kept], strata[is_kept]
        raised = kept * np.bincount(strata, weights)[stratum] / np.bincount(stratum, kept)[stratum]
        shape = joint_size(request.targets, self._states), joint_size(request.sources, self._states)
        cells = self._cells(scope, np.flatnonzero(usable)[is_kept])
        columns, cell_columns = np.unique(cells % shape[1], return_inverse=True)
        cells = cells // shape[1] * len(columns) + cell_columns

        def tabulated(values: Floats) -> Floats:
            return (
                np.bincount(cells, values, shape[0] * len(columns)).reshape(shape[0], -1).astype(np.float64)
            )

        masses = tabulated(raised).sum(axis=0)
        counted, adjusted = tabulated(kept) / tabulated(kept).sum(axis=0), tabulated(raised) / masses
        # The variance of the reweighted table, by Kish's effective size, bounds that of the shift.
        middle = (counted + adjusted) / 2
        variances = middle * (1 - middle) * tabulated(raised**2).sum(axis=0) / masses**2
        least_score = math.sqrt(2 * math.log(tests * (counted.size + shape[0]) / _LEVEL))

        def is_visible(shifts: Floats, variances: Floats) -> NDArray[np.bool_]:
            return np.abs(shifts) > np.maximum(least_score * np.sqrt(np.maximum(variances, 0)), _LEAST_SHIFT)

        for row, column in np.argwhere(is_visible(adjusted - counted, variances)):
            given = (
                f" | {event_text(columns[column], request.sources, self._states)}" if request.sources else ""
            )
            event = f"P({event_text(row, request.targets, self._states)}{given})"
            yield _Bias(request, variable, cause, event, counted[row, column], adjusted[row, column])
        shares = masses / masses.sum()
        for row in np.flatnonzero(is_visible((adjusted - counted) @ shares, variances @ shares**2)):
            event = f"P({event_text(int(row), request.targets, self._states)})"
            yield _Bias(request, variable, cause, event, counted[row] @ shares, adjusted[row] @ shares)

    def _cells(self, variables: Sequence[Hashable], rows: NDArray[np.bool_] | Integers) -> Integers:
        cells = np.zeros(len(self._weights[rows]), np.int64)
        for variable, count in zip(variables, cardinalities(variables, self._states), strict=True):
            cells = cells * count + self._numbers[variable][rows]
        return cells


def _strata(column: pd.Series) -> Integers | None:
    """Numbers from 0 for the values of a column that no arc has, which may hold anything."""
    try:
        codes, values = column.factorize()
    except TypeError:
        return None
    if len(values) <= _MOST_STRATA:
        return np.asarray(codes, np.int64) - MISSING
    if column.dtype.kind not in "iufmM":
        return None
    return np.ceil(_BINS * column.rank(pct=True).to_numpy(np.float64, na_value=0.0)).astype(np.int64)
