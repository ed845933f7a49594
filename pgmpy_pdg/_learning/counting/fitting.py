"""The tables that records lead to: by counting, by one of pgmpy's estimators, or as an update."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop import estimators
from pgmpy_pdg._learning.counting.dropped_rows import warn_of_bias
from pgmpy_pdg._learning.counting.records import Records
from pgmpy_pdg._learning.counting.requests import ArcToFit, Fitted, countable_arc, variables_of
from pgmpy_pdg._models.store import ArcStore, with_table
from pgmpy_pdg._models.validation import as_list, checked_amount
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._tables import frames


def counted(
    model: ArcStore, records: Records, requests: Sequence[ArcToFit], pseudo_count: float
) -> list[Fitted]:
    """Each table from the rows that have all its variables."""
    if hidden := _hidden(model, records, requests):
        raise InvalidInputError(
            f'The latent variables {listing(hidden)} cannot be counted. Pass missing="em" to learn them.'
        )
    all_counts = [records.count(r.sources, r.targets, f"Arc {r.name!r}") for r in requests]
    warn_of_bias(records, requests)
    return [
        Fitted(request, frames.normalised(counts, pseudo_count), counts.sum())
        for request, counts in zip(requests, all_counts, strict=True)
    ]


def estimated(
    model: ArcStore, records: Records, requests: Sequence[ArcToFit], estimator: Any
) -> list[Fitted]:
    estimator = estimators.checked_estimator(estimator)
    variables, hidden = variables_of(requests), _hidden(model, records, requests)
    records.name_states(estimator.state_names, variables)
    frame, weights = records.as_one_frame(v for v in variables if v not in hidden), records.weights
    scopes = [(request.sources, request.targets) for request in requests]
    added, tables = estimators.estimate(estimator, scopes, frame, weights, records.states)
    records.states.update(added)
    present = (frame[[v for v in s + t if v not in hidden]].notna().all(axis=1).to_numpy() for s, t in scopes)
    sizes = (rows.sum() if weights is None else weights[rows].sum() for rows in present)
    return list(map(Fitted, requests, tables, map(float, sizes)))


def update_arcs(model: ArcStore, data: Any, arcs: Any, prior_size: Any) -> None:
    """Revise tables by the records, each old column worth `prior_size` of them. An error changes nothing."""
    records = Records(data, model._states)
    prior_size = checked_amount("n_prev_samples", len(records) if prior_size is None else prior_size)
    model.check_model()
    if arcs is None:
        arcs = [arc.name for arc in model.arcs if math.isfinite(arc.beta) and not arc._table.is_on_rows]
        if not arcs:
            raise InvalidInputError("The model has no table with a finite beta to update.")
    updated = []
    for name in as_list(arcs):
        arc = countable_arc(model, name)
        counts = records.count(arc.sources, arc.targets, f"Arc {name!r}")
        table = (model._as_in_pgmpy(arc) if arc._table.is_plain else arc)._table
        prior = table.filled_in(np.nan_to_num(frames.normalised(counts)))
        posterior = frames.normalised(counts + prior_size * np.nan_to_num(prior.values))
        values, is_counted = (
            np.where(counts.any(axis=0), posterior, arc.values),
            prior.counted or not prior_size,
        )
        updated.append(with_table(arc, replace(prior, values=values, log_total=0.0, counted=is_counted)))
    for arc in updated:
        model._insert(arc)


def _hidden(model: ArcStore, records: Records, requests: Sequence[ArcToFit]) -> list[Hashable]:
    return [v for v in variables_of(requests) if v in model._latents and not records.has_values_of(v)]
