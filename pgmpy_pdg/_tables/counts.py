"""Turn a table's counts into shares."""

from dataclasses import replace

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.partial import UNSTATED
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import factors, frames, suppressed
from pgmpy_pdg._tables.cells import Cells


def from_counts(cells: Cells, is_stated: bool) -> tuple[Conditional, float]:
    """The table, and the number of cases in the cells that it says something of."""
    table, reading, draft = cells.usual, cells.reading, None
    if cells.grouped or cells.long.has_gaps:
        suppressed.share_out(draft := cells.draft(table), cells)
    counts = table.values if draft is None else draft.amounts
    if reading.negative:
        counts = projected(counts)
    if not (counts.any() or cells.long.has_gaps):
        noisy = cells.values.any()
        raise InvalidInputError(
            "The counts have no positive total." if noisy else "Every count in the table is zero."
        )
    # Unlabelled zeros and ones are as likely to be a rule, whose zeros are meant.
    counted = is_stated or not factors.sums_to_one(counts)
    are_percentages = not is_stated and factors.sums_to_one(counts / 100)
    if table.sources and reading.targets is None and counted and not are_percentages:
        warn(
            f"The counts were read as a conditional table of {joined(table.targets)}, and their margin over "
            f"{joined(table.sources)} was dropped. Pass targets={list(table.targets)!r} if that is meant, or "
            f"targets={list(cells.states)!r} for a joint table.",
            UserWarning,
        )
    if draft is None:
        table = replace(table, values=frames.normalised(counts, reading.pseudo_count))
    else:
        draft.amounts = counts + reading.pseudo_count * counts.any(axis=0)
        draft.groups[draft.is_open] = UNSTATED
        table = draft.finished()
    cases = cells.values if draft is None and not reading.negative else counts[:, ~np.isnan(table.values[0])]
    return replace(table, counted=counted), cases.sum()


def projected(counts: Floats) -> Floats:
    """Each column's Euclidean projection onto the counts that have its total and are not negative.

    That takes the same amount from every count, and stops at 0. A column with no positive total becomes 0.
    """
    totals, ordered = counts.sum(axis=0), -np.sort(-counts, axis=0)
    # If the k greatest counts stay positive, each gives up its share of their excess over the total.
    cuts = ((ordered.cumsum(axis=0) - totals) / np.arange(1, len(counts) + 1)[:, None]).max(axis=0)
    cuts = np.where(counts.min(axis=0) < 0, cuts, 0.0)
    noise = 1e-12 * np.abs(counts).sum(axis=0) * (cuts > 0)
    return np.where(counts - cuts > noise, counts - cuts, 0.0)
