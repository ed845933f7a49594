"""Tell shares from percentages and counts, find the population's size, and make each margin a table."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.partial import UNSTATED, partial_table
from pgmpy_pdg._models.tables import Conditional, StateMap, cardinalities, joint_state
from pgmpy_pdg._models.validation import SUM_TOLERANCE
from pgmpy_pdg._raking.margins import UNLISTED, Margin
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._tables.counts import projected

_PERCENT = 100.0
# A smaller remainder is what the sum of the others lost in rounding.
_LEAST_REMAINDER = 1e-9


class Population(NamedTuple):
    """What the weights are to add up to, if anything says so, and what each margin is a part of."""

    size: float | None
    units: list[float | None]  # per margin: 1 for shares, 100 for percentages, and None for counts
    disagreement: str | None


def find_population(
    margins: Sequence[Margin], betas: Sequence[float], given: float | None, record_count: int
) -> Population:
    sums = [_whole(margin) for margin in margins]
    is_hundred = [abs((m.total or m.amounts.sum()) / _PERCENT - 1) <= SUM_TOLERANCE for m in margins]
    counted = [s for s, is_near in zip(sums, is_hundred, strict=True) if s and s > 2 and not is_near]
    # Beside a known population, some counts can add up to 100 by chance.
    is_sized = bool(given or counted)
    is_hundred = [is_near and (bool(s) or not is_sized) for is_near, s in zip(is_hundred, sums, strict=True)]
    # A population of 100 is believed only if the sample fits into it, and nothing else gives another.
    is_percent = (record_count > _PERCENT or bool(counted)) if given is None else given != _PERCENT
    units: list[float | None] = []
    for margin, whole, is_near in zip(margins, sums, is_hundred, strict=True):
        is_some_percent = whole is None and any(is_hundred) and not counted and given is None
        if margin.amounts.max() <= 1 and (margin.amounts.sum() <= 1 or (margin.amounts % 1).any()):
            units.append(1.0 if (margin.total or 1) < 2 else None)
        else:
            units.append(_PERCENT if is_percent and (is_near or is_some_percent) else None)
    known = [n for n, (whole, unit) in enumerate(zip(sums, units, strict=True)) if whole and unit is None]
    firm = [n for n in known if math.isinf(betas[n])]
    totals = {margins[n].name: sums[n] or 0.0 for n in firm or known}
    size = given or (statistics.median(totals.values()) if totals else None)
    # Counts that were rounded to whole numbers need not add up.
    off = [n for n in firm if abs(totals[margins[n].name] - (size or 0)) > _rounding(margins[n])]
    if not (size and off):
        return Population(size, units, None)
    shown = joined(f"{name}: {total:,.10g}" for name, total in totals.items())
    remedy = "Correct them, or leave population out." if given else "Pass population= to choose."
    return Population(
        size,
        units,
        f"The counts disagree on the size of the population ({shown}), so each margin was taken as shares of "
        f"{size:,.10g}. {remedy}",
    )


def margin_table(margin: Margin, unit: float | None, size: float | None, states: StateMap) -> Conditional:
    """The margin as a table, without the categories that have no respondent."""
    amounts, subject = margin.amounts, f"The margin of {margin.name}"
    if (amounts < 0).any():
        raise InvalidInputError(
            f"{subject} gives {margin.labels[int(amounts.argmin())]!r} the negative number "
            f'{amounts.min():g}. For counts with noise in them, pass negative="project".'
        )
    whole, listed = unit or margin.total or (None if margin.is_complete else size), math.fsum(amounts)
    is_unlisted = margin.categories == UNLISTED
    excess = listed / whole - 1 if whole else 0.0
    if excess > SUM_TOLERANCE or (margin.is_complete and excess < -SUM_TOLERANCE):
        cause = ", and leaves out no respondent" * (excess < 0)
        raise InvalidInputError(f"{subject} adds up to {listed:,.10g}, not {whole:,.10g}{cause}.")
    rest = 0.0
    if not margin.is_complete:
        left_out = [
            joined(joint_state(int(n), margin.columns, states))
            for n in np.flatnonzero(is_unlisted * margin.respondents)
        ]
        if whole is None and len(amounts) == 1:
            raise InvalidInputError(f"{subject} has one count, so it needs population=, or its total.")
        if whole is not None and (rest := whole - listed) <= _LEAST_REMAINDER * whole:
            raise InvalidInputError(
                f"{subject} leaves nothing for the respondents with {listing(left_out)}. Correct their "
                "spelling, give them a number, which may be 0, or make them missing so that the other "
                "margins weight them."
            )
    reachable = amounts * (margin.per_category(margin.respondents) > 0)
    if not reachable.any() and not rest:
        raise InvalidInputError(f"{subject} gives every respondent's category 0.")
    # The amount of a group stands in its first cell.
    groups = np.where(
        is_unlisted, len(amounts) if whole or margin.is_complete else UNSTATED, margin.categories
    )
    numbers, firsts = np.unique(groups, return_index=True)
    cells = np.zeros(len(groups))
    cells[firsts] = np.append(reachable, rest)[numbers]
    return partial_table((), margin.columns, cells[:, None], groups[:, None])


def require_joint(margin: Margin, record_count: int, states: StateMap) -> None:
    """Refuse percentages within each row or column of a crosstab, which would pass for counts."""
    if len(margin.columns) < 2 or margin.amounts.sum() >= record_count:
        return
    table = np.append(margin.amounts, 0)[margin.categories].reshape(cardinalities(margin.columns, states))
    for axis, column in enumerate(margin.columns):
        sums = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1).sum(axis=1)
        if len(sums) > 1 and np.allclose(sums, _PERCENT, rtol=SUM_TOLERANCE):
            raise InvalidInputError(
                f"The margin of {margin.name} adds up to 100 for each {column}, so it looks like percentages "
                f"within {column}. Multiply them by the shares of {column}. If they are counts, give "
                "population=."
            )


def without_negatives(margin: Margin) -> Margin:
    return replace(margin, amounts=projected(margin.amounts[:, None])[:, 0])


def empty_categories(margin: Margin) -> list[object]:
    """Those that should have some weight, but have no respondent."""
    is_empty = (margin.per_category(margin.respondents) == 0) & (margin.amounts > 0)
    return [margin.labels[number] for number in np.flatnonzero(is_empty)]


def _whole(margin: Margin) -> float | None:
    return margin.total or (math.fsum(margin.amounts) if margin.is_complete else None)


def _rounding(margin: Margin) -> float:
    total = math.fsum(margin.amounts)
    return 1e-6 * total if (margin.amounts % 1).any() else min(len(margin.amounts) / 2, 1e-3 * total)
