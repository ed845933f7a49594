"""Survey weights in one call."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._raking.job import RakingJob
from pgmpy_pdg._raking.result import Raking
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import is_number


def rake(
    frame: pd.DataFrame,
    margins: Mapping[Any, Any] | Sequence[pd.Series] | None = None,
    weight: Hashable | ArrayLike | None = None,
    means: Mapping[Any, float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    *,
    totals: Mapping[Any, float] | None = None,
    population: float | None = None,
    beta: float | Mapping[Any, float] | None = None,
    negative: Literal["project"] | None = None,
) -> Raking:
    """Weight records so that they meet known margins, and stay as near to their base weights as they can.

    Where iterative proportional fitting converges, these are its weights. Where the exact margins cannot all
    be met, the weights are the best compromise, and a warning names the few that clash. A row with a missing
    value in a margin's column is weighted by the other margins.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row per respondent. Only the columns that are named are read.
    margins : dict, or list of pandas.Series
        By column, or by a tuple of columns, the number of each category: a dict, a Series or a crosstab, of
        shares, percentages or counts. A tuple of categories is a group. The categories that are left out, or
        whose number is None, share what remains.
    weight : hashable or array_like, optional
        The base weights: a column, or a number for each row. A row with 0 keeps it.
    means, totals : dict, optional
        By numeric column, its mean or its total in the population.
    bounds : (float, float), optional
        The lowest and the highest final weight. Either may be None.
    population : float, optional
        What the weights add up to. By default margins of counts say that, or else the weights have mean 1.
    beta : float or dict, optional
        The confidence in the margins, means and totals, or in those that the dict names, beside 1 for the
        records. The others are exact.
    negative : {"project"}, optional
        Project counts that noise has made negative onto the nearest that are not, with the same total.

    Raises
    ------
    InvalidInputError
        If the frame is empty, a column or a category is unknown, a number is negative, shares do not add up,
        or the bounds cannot hold.

    Examples
    --------
    >>> import pandas as pd
    >>> from pgmpy_pdg import rake
    >>> result = rake(pd.DataFrame({"sex": ["f", "m", "m", "m"]}), {"sex": {"f": 0.5, "m": 0.5}})
    >>> result.weights.round(3).tolist(), round(result.effective_sample_size, 3)
    ([2.0, 0.667, 0.667, 0.667], 3.0)
    """
    if not (population is None or (is_number(population) and 0 < population < math.inf)):
        raise InvalidInputError(f"population must be a positive, finite number, not {population!r}.")
    if negative not in (None, "project"):
        raise InvalidInputError(f'negative must be "project" or None, not {negative!r}.')
    job = RakingJob(frame, margins, weight, means, bounds, totals, population, beta, negative == "project")
    with cancellation.stoppable(None):
        return job.run()
