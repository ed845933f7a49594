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
from pgmpy_pdg._learning.counting.requests import Fitted, Request, countable_arc, variables_of
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.partial import UNSTATED, group_shares, group_sums
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.validation import as_list, checked_amount
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Integers
from pgmpy_pdg._tables import frames


def counted(
    model: ArcStore, records: Records, requests: Sequence[Request], pseudo_count: float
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


def estimated(model: ArcStore, records: Records, requests: Sequence[Request], estimator: Any) -> list[Fitted]:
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
        arcs = [arc.name for arc in model.arcs if math.isfinite(arc.beta) and arc.records is None]
        if not arcs:
            raise InvalidInputError("The model has no table with a finite beta to update.")
    updated = []
    for name in as_list(arcs):
        arc = countable_arc(model, name)
        counts = records.count(arc.sources, arc.targets, f"Arc {name!r}")
        prior, groups = model._as_in_pgmpy(arc).values, None
        if arc.groups is not None:
            prior, groups = _filled_in(arc, arc.groups, counts)
        posterior = frames.normalised(counts + prior_size * np.nan_to_num(prior))
        values = np.where(counts.any(axis=0), posterior, arc.values)
        is_counted = arc.counted or not prior_size or arc.groups is not None
        updated.append(replace(arc, values=values, log_total=0.0, counted=is_counted, groups=groups))
    for arc in updated:
        model._insert(arc)


def _hidden(model: ArcStore, records: Records, requests: Sequence[Request]) -> list[Hashable]:
    return [v for v in variables_of(requests) if v in model._latents and not records.has_values_of(v)]


def _filled_in(arc: Arc, groups: Integers, counts: Floats) -> tuple[Floats, Integers | None]:
    """A partial table with what it leaves open taken from the counts, and the groups that no record has."""
    is_unstated, shares = groups == UNSTATED, np.nan_to_num(frames.normalised(counts))
    in_group, sizes = group_sums(shares, groups), group_sums(np.ones(groups.shape), groups)
    within = np.divide(shares, in_group, out=1 / sizes, where=in_group > 0)
    stated = (shares * ~is_unstated).sum(axis=0) * group_shares(arc.values, groups) * within
    own = np.indices(groups.shape)[0]
    left = np.where((in_group > 0) | (is_unstated & counts.any(axis=0)), own, groups)
    return np.where(is_unstated, shares, stated), None if (left == own).all() else left
