"""Count raw records, which may come in several frames with different columns."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.data import frames
from pgmpy_pdg._models.store import ArcStore, default_name
from pgmpy_pdg._models.tables import Names, StateMap
from pgmpy_pdg._models.validation import checked_scope, checked_weights, listed_arcs
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, is_hashable


class Records:
    """Frames of records to count. A column is read only when an arc needs it, so others may hold anything."""

    def __init__(self, data: Any, weight: Any, known: StateMap) -> None:
        self._frames: list[pd.DataFrame] = list(data) if isinstance(data, list | tuple) else [data]
        for frame in self._frames:
            frames.require_frame(frame, "data")
            if weight is not None and not (is_hashable(weight) and weight in frame.columns):
                raise InvalidInputError(f"weight must name a column of all the data, not {weight!r}.")
        self._weights = [
            np.ones(len(frame)) if weight is None else frames.amounts(frame[weight], "a weight")
            for frame in self._frames
        ]
        self._numbers: dict[tuple[int, Hashable], NDArray[np.int64]] = {}
        self.states = dict(known)
        self.columns = dict.fromkeys((name for frame in self._frames for name in frame.columns), ())

    def __len__(self) -> int:
        return sum(map(len, self._frames))

    def count(self, sources: Names, targets: Names, subject: str) -> Floats:
        """Count the rows that have all these variables, in an arc's layout."""
        scope = targets + sources
        for variable in sources + targets:
            self._learn(variable, subject)
        counts = []
        for place, frame in enumerate(self._frames):
            if all(variable in frame.columns for variable in scope):
                numbers = np.array([self._read(place, variable) for variable in scope])
                whole = (numbers != frames.MISSING).all(axis=0)
                weights = self._weights[place][whole]
                counts.append(
                    frames.tabulate(list(numbers[:, whole]), weights, sources, targets, self.states)
                )
        if not np.any(counts):
            raise InvalidInputError(f"{subject}: no row of the data has all of {listing(sources + targets)}.")
        return np.sum(counts, axis=0)

    def _learn(self, variable: Hashable, subject: str) -> None:
        if variable not in self.columns:
            raise InvalidInputError(
                f"{subject}: the data has no column {variable!r}, only {listing(self.columns)}. "
                "Name the arcs that are to be fitted in arcs=."
            )
        if variable not in self.states:
            self.states[variable] = frames.states_in(variable, self._having(variable), sort=True)

    def _having(self, variable: Hashable) -> Iterable[pd.Series]:
        return (frame[variable] for frame in self._frames if variable in frame.columns)

    def _read(self, place: int, variable: Hashable) -> NDArray[np.int64]:
        if (place, variable) not in self._numbers:
            column = self._frames[place][variable]
            self._numbers[place, variable] = frames.state_numbers(variable, column, self.states[variable])
        return self._numbers[place, variable]


def fit_arcs(
    model: ArcStore, records: Records, arcs: Any, alpha: Any, beta: Any, pseudo_count: float
) -> None:
    """Replace or add arcs with the tables that the records give. After an error, nothing has changed."""
    fitted = []
    for old, sources, targets in _requested_arcs(model, arcs, records.columns):
        name = old.name if old else default_name(sources, targets)
        counts = records.count(sources, targets, f"Arc {name!r}")
        old_alpha, old_beta = (old.alpha, old.beta) if old else (1.0, 1.0)
        weights = checked_weights(
            old_alpha if alpha is None else alpha,
            old_beta if beta is None else frames.resolved_beta(beta, counts.sum()),
            f"Arc {name!r}",
        )
        fitted.append((old, name, sources, targets, frames.normalised(counts, pseudo_count), weights))
    model._states.update(records.states)
    for old, name, sources, targets, values, weights in fitted:
        model._insert(
            Arc(name if old else model._free_name(name), sources, targets, values, *weights, counted=True)
        )


def update_arcs(model: ArcStore, records: Records, arcs: Any, prior_size: float) -> None:
    """Revise tables by the records, each old column worth `prior_size` of them. An error changes nothing."""
    if arcs is None:
        arcs = [arc.name for arc in model.arcs if math.isfinite(arc.beta)]
        if not arcs:
            raise InvalidInputError("The model has no arc with a finite beta to update.")
    updated = []
    for name in listed_arcs(arcs):
        arc = model.get_arc(name)
        counts = records.count(arc.sources, arc.targets, f"Arc {name!r}")
        posterior = frames.normalised(counts + prior_size * np.nan_to_num(arc.values))
        values = np.where(counts.any(axis=0), posterior, arc.values)
        counted = arc.counted or not prior_size
        updated.append(replace(arc, values=values, log_total=0.0, counted=counted))
    for arc in updated:
        model._insert(arc)


def _requested_arcs(model: ArcStore, arcs: Any, columns: StateMap) -> list[tuple[Arc | None, Names, Names]]:
    """For each arc that is to be fitted: the one that it replaces, if any, its sources and its targets."""
    if arcs is None:
        arcs = [arc.name for arc in model.arcs]
        if not arcs:
            raise InvalidInputError("The model has no arc to fit. Give arcs=[(sources, targets), ...].")
    requests: list[tuple[Arc | None, Names, Names]] = []
    known = {**columns, **model._states}
    for request in listed_arcs(arcs):
        if isinstance(request, str):
            arc = model.get_arc(request)
            requests.append((arc, arc.sources, arc.targets))
        elif isinstance(request, list | tuple) and len(request) == 2:
            requests.append((None, *checked_scope(request[0], request[1], known)))
        else:
            raise InvalidInputError(f"Expected an arc's name or (sources, targets), not {request!r}.")
    return requests
