"""Answers for each row of a data frame. Rows that are alike are asked once."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import Answer, Answers, Value
from pgmpy_pdg._answers.query import Query, read_scope
from pgmpy_pdg._distribution.network import Evidence
from pgmpy_pdg._errors import ImpossibleEvidenceError, InvalidInputError, UndeterminedError
from pgmpy_pdg._explain.findings import Finding
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._support.parallel import in_batches
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Indices, Scope
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames

# Among fewer values than this, it is no surprise if a state never occurs.
_ENOUGH_VALUES = 30


class EvidenceRows(NamedTuple):
    """A frame of evidence in the model's numbers, with the rows that repeat gathered together."""

    data: pd.DataFrame
    columns: Scope
    wanted: Scope
    distinct: list[tuple[Hashable, dict[int, int]]]  # the label of the first such row, and its evidence
    inverse: Indices  # each row's place in `distinct`


def read_rows(data: Any, wanted: Any, ignore: Any, domain: Domain) -> EvidenceRows:
    """Read a frame of evidence. By default, the `wanted` variables are those that some row lacks."""
    frames.require_frame(data, "data")
    places = _evidence_columns(data, frames.checked_columns("ignore", ignore, data.columns), domain)
    columns = tuple(places)
    states = np.empty((len(data), len(columns)), np.int64)
    for place, variable in enumerate(columns):
        states[:, place] = _read_column(data.iloc[:, places[variable]], variable, domain)
    complete = {variable for place, variable in enumerate(columns) if frames.MISSING not in states[:, place]}
    if wanted is None:
        scope = tuple(variable for variable in domain.numbers.values() if variable not in complete)
        if not scope:
            raise InvalidInputError("data has a value for every variable, so there is nothing to predict.")
    else:
        scope = read_scope(domain, wanted, {})
        if len(data) and (given := [domain.names[variable] for variable in scope if variable in complete]):
            warn(
                f"data has {listing(given)} in every row, so the answer only repeats those values. To "
                f"predict them from the other columns, pass ignore={given!r}.",
                UserWarning,
            )
    _, firsts, inverse = np.unique(states, axis=0, return_index=True, return_inverse=True)
    distinct = [
        (
            label,
            {
                variable: state
                for variable, state in zip(columns, row, strict=True)
                if state != frames.MISSING
            },
        )
        for label, row in zip(data.index[firsts].tolist(), states[firsts].tolist(), strict=True)
    ]
    return EvidenceRows(data, columns, scope, distinct, inverse.ravel())


def _evidence_columns(data: pd.DataFrame, ignored: Collection[Hashable], domain: Domain) -> dict[int, int]:
    """The place in the frame of each variable that it has."""
    try:
        return {domain.number(name): place for place, name in enumerate(data.columns) if name not in ignored}
    except InvalidInputError as error:
        raise InvalidInputError(f"{error} To skip a column of the data, name it in ignore=.") from None


def _read_column(column: pd.Series, variable: int, domain: Domain) -> Indices:
    name, states = domain.names[variable], domain.states[variable]
    numbers = frames.state_numbers(name, column, states)
    lost = frames.state_lost_in_reading(column, numbers, states)
    if lost is not None and (numbers != frames.MISSING).sum() >= _ENOUGH_VALUES:
        warn(
            f"No row has {name} = {states[lost]}, which read_csv turns into NaN, and its gaps were taken as "
            "unknown. Read the file with keep_default_na=False. If they are unknown, make the column "
            "categorical.",
            UserWarning,
        )
    return numbers


class Predictor(NamedTuple):
    """Puts a query to the model for each row. Each worker gets a copy of it."""

    answers: Answers
    domain: Domain
    tolerance: float

    def states(self, rows: EvidenceRows, n_jobs: int | None) -> Answer[pd.DataFrame]:
        modes, findings = self._each(self._mode, rows, n_jobs)
        return Answer(self._filled(rows, np.array(modes, np.int64)[rows.inverse]), findings)

    def draws(
        self, rows: EvidenceRows, optimum: Optimum, generator: np.random.Generator
    ) -> Answer[pd.DataFrame]:
        """Fill each row with an independent draw from its posterior."""
        counts = iter(np.bincount(rows.inverse).tolist())

        def ask(wanted: Scope, query: Query) -> Answer[Indices]:
            network, findings = optimum.network_for(query)
            drawn = network.samples(query.evidence, next(counts), generator, {})
            return Answer(np.column_stack([drawn[variable] for variable in wanted]), findings)

        results = [self._row(ask, rows.wanted, row) for row in rows.distinct]
        batches, findings = self._gathered(results, rows)
        numbers = np.empty((len(rows.data), len(rows.wanted)), np.int64)
        numbers[np.argsort(rows.inverse, kind="stable")] = np.concatenate([numbers[:0], *batches])
        return Answer(self._filled(rows, numbers), findings)

    def probabilities(self, rows: EvidenceRows, n_jobs: int | None) -> Answer[pd.DataFrame]:
        tables, findings = self._each(self._posterior, rows, n_jobs)
        columns = self.domain.column_names(rows.wanted)
        values = np.reshape(tables, (-1, len(columns)))[rows.inverse]
        return Answer(pd.DataFrame(values, rows.data.index, columns), findings)

    def _filled(self, rows: EvidenceRows, numbers: Indices) -> pd.DataFrame:
        frame = rows.data.copy()
        for variable, states in zip(rows.wanted, numbers.reshape(-1, len(rows.wanted)).T, strict=True):
            column = frames.column_of(self.domain.states[variable], states)
            frame[self.domain.names[variable]] = column.set_axis(frame.index)
        return frame

    def _each(
        self, ask: Callable[[Scope, Query], Answer[Value]], rows: EvidenceRows, n_jobs: int | None
    ) -> Answer[list[Value]]:
        return self._gathered(in_batches(self._row, (ask, rows.wanted), rows.distinct, n_jobs), rows)

    def _gathered(self, results: list[Answer[Value]], rows: EvidenceRows) -> Answer[list[Value]]:
        """The answer for each distinct row, with the rows' findings summed up in one."""
        values = [answer.value for answer in results]
        if not (missed := [number for number, answer in enumerate(results) if answer.findings]):
            return Answer(values)
        labels = rows.data.index[np.isin(rows.inverse, missed)].tolist()
        named = {"rows": labels, "row": rows.distinct[missed[0]][0]}
        return Answer(values, (Finding("inaccurate rows", labels=named, parts=results[missed[0]].findings),))

    def _row(
        self,
        ask: Callable[[Scope, Query], Answer[Value]],
        wanted: Scope,
        row: tuple[Hashable, dict[int, int]],
    ) -> Answer[Value]:
        label, observed = row
        query = Query.given(self.domain, Evidence(observed, ()), self.tolerance, show_progress=False)
        try:
            return ask(wanted, query)
        except (ImpossibleEvidenceError, UndeterminedError) as error:
            raise type(error)(f"Row {label!r}: {error}") from None

    def _mode(self, wanted: Scope, query: Query) -> Answer[list[int]]:
        observed = query.evidence.observed
        scope = tuple(variable for variable in wanted if variable not in observed)
        states, findings = self.answers.mode(scope, query) if scope else Answer({})
        states = states | observed
        return Answer([states[variable] for variable in wanted], findings)

    def _posterior(self, wanted: Scope, query: Query) -> Answer[Floats]:
        observed, cardinalities = query.evidence.observed, self.domain.cardinalities
        scope = tuple(variable for variable in wanted if variable not in observed)
        tables, findings = self.answers.posterior(scope, False, query) if scope else Answer([])
        found = dict(zip(scope, tables, strict=True))
        row = [found[v] if v in found else np.arange(cardinalities[v]) == observed[v] for v in wanted]
        return Answer(np.concatenate(row, dtype=np.float64), findings)
