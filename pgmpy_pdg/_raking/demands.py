"""Read what is demanded of the weights beside margins: means, totals, bounds and confidences."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, is_number
from pgmpy_pdg._tables import frames


class Mean(NamedTuple):
    """The mean that a numeric column is to have, among the rows that have it."""

    name: str
    values: Floats  # per record, with NaN for a gap
    asked: float
    unit: float  # what the mean is multiplied by to show it: the population's size, for a total
    deviation: float  # of the column, under the base weights

    @property
    def feature(self) -> Floats:
        return np.nan_to_num(self.values - self.asked) / self.deviation


def by_column(argument: str, given: Any) -> dict[Hashable, Any]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise InvalidInputError(f"{argument} must be a dict of columns and numbers, not {given!r}.")
    return {} if given is None else dict(given.items())


def read_means(
    frame: pd.DataFrame,
    means: Mapping[Hashable, Any],
    totals: Mapping[Hashable, Any],
    size: float | None,
    weights: Floats | None,
) -> list[Mean]:
    if totals and size is None:
        raise InvalidInputError(
            "totals need the size of the population: give population=, or a margin of counts."
        )
    return [
        *(_mean(frame, "mean", *pair, 1.0, weights) for pair in means.items()),
        *(_mean(frame, "total", *pair, size or 1.0, weights) for pair in totals.items()),
    ]


def _mean(
    frame: pd.DataFrame, kind: str, column: Any, asked: Any, unit: float, weights: Floats | None
) -> Mean:
    frames.checked_columns(f"{kind}s", [column], frame.columns)
    subject, cells = f"The {kind} of {column!r}", frame[column].infer_objects()
    if not (is_number(asked) and math.isfinite(asked)):
        raise InvalidInputError(f"{subject} must be a finite number, not {asked!r}.")
    if not pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_complex_dtype(cells):
        raise InvalidInputError(f"{subject} needs a column of numbers, and it holds {cells.dtype}.")
    values = cells.to_numpy(np.float64, na_value=np.nan)
    if np.isinf(values).any():
        raise InvalidInputError(f"Row {frame.index[np.isinf(values)].tolist()[0]!r}: {column!r} is infinite.")
    counts = ~np.isnan(values) * (1.0 if weights is None else weights)
    if not len(known := values[counts > 0]):
        raise InvalidInputError(f"The column {column!r} has no values.")
    if not known.min() <= asked / unit <= known.max():
        raise InvalidInputError(
            f"{subject} cannot be {asked:,.10g}: any weights give between {unit * known.min():,.10g} and "
            f"{unit * known.max():,.10g}."
        )
    deviation = math.sqrt(np.cov(known, aweights=counts[counts > 0], ddof=0)) if np.ptp(known) else 1.0
    return Mean(f"{kind} of {column}", values, asked / unit, unit, deviation)


def read_betas(beta: Any, keys: Sequence[Hashable]) -> list[float]:
    """The confidence in each of the margins, means and totals that have these keys."""
    given = beta if isinstance(beta, Mapping) else dict.fromkeys(keys, math.inf if beta is None else beta)
    for key, value in given.items():
        if key not in keys:
            raise InvalidInputError(f"beta: There is no margin, mean or total {key!r}, only {listing(keys)}.")
        if not (is_number(value) and value > 0):
            raise InvalidInputError(f"The beta of {key!r} must be a number > 0 or math.inf, not {value!r}.")
    return [float(given.get(key, math.inf)) for key in keys]


def read_bounds(bounds: Any, total: float, count: int) -> tuple[float, float] | None:
    """The least and the greatest weight, for `count` weights that add up to `total`."""
    if bounds is None:
        return None
    pair = list(bounds) if isinstance(bounds, list | tuple | np.ndarray) else []
    if len(pair) != 2 or not all(bound is None or (is_number(bound) and bound >= 0) for bound in pair):
        raise InvalidInputError(
            f"bounds must be (lowest, highest), each a number >= 0 or None, not {bounds!r}."
        )
    low, high = float(pair[0] or 0), math.inf if pair[1] is None else float(pair[1])
    if not low <= total / count <= high:
        raise InvalidInputError(
            f"The bounds ({low:g}, {high:g}) cannot hold: they apply to the final weights, whose mean is "
            f"{total / count:,.10g}."
        )
    return (low, min(high, total)) if low or high < total else None
