"""Records drawn from the solved distribution, with values that are given or that go missing."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pgmpy.factors.discrete import TabularCPD

from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query, values_in_model_order
from pgmpy_pdg._distribution.network import Evidence
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.tables import Names
from pgmpy_pdg._models.validation import checked_table, require_known
from pgmpy_pdg._support.types import Floats, Indices
from pgmpy_pdg._tables import frames


class Gaps(NamedTuple):
    """The chance that a variable's value is missing, for each state of some variables or earlier gaps."""

    name: str  # the variable's, with a star
    variable: int
    parents: Names
    chances: Floats


def read_partial_samples(partial_samples: Any, count: int, domain: Domain) -> dict[int, Indices]:
    if partial_samples is None:
        return {}
    frames.require_frame(partial_samples, "partial_samples")
    if len(partial_samples) != count:
        raise InvalidInputError(f"partial_samples has {len(partial_samples)} rows, but n_samples is {count}.")
    given: dict[int, Indices] = {}
    for name, column in partial_samples.items():
        variable = domain.number(name)
        given[variable] = frames.state_numbers(name, column, domain.states[variable])
        if frames.MISSING in given[variable]:
            raise InvalidInputError(
                f"partial_samples has gaps in {name!r}. predict with stochastic=True fills gaps by drawing."
            )
    return given


def read_gaps(missing_prob: Any, domain: Domain) -> list[Gaps]:
    cpds = [] if missing_prob is None else missing_prob if isinstance(missing_prob, list) else [missing_prob]
    states = domain.state_map
    starred = {f"{name}*": number for name, number in domain.numbers.items()}
    gaps = []
    for cpd in cpds:
        if not isinstance(cpd, TabularCPD):
            raise InvalidInputError(f"missing_prob takes TabularCPD objects, not a {type(cpd).__name__}.")
        name, *parents = cpd.variables
        if name not in starred or cpd.values.shape[0] != 2:
            raise InvalidInputError(
                f"A CPD in missing_prob is named after a variable with a star, as in 'X*', and has the "
                f"states 0 for present and 1 for missing. That of {name!r} is not such a CPD."
            )
        for parent in parents:
            require_known(parent, states, "variable")
        states[name], subject = (0, 1), f"The CPD of {name!r}"
        values = values_in_model_order(cpd, states, f"the CPD of {name!r}")
        table = checked_table(values.reshape(2, -1), tuple(parents), (name,), states, subject)
        gaps.append(Gaps(name, starred[name], tuple(parents), table[1].reshape(values.shape[1:])))
    return gaps


def draw(
    optimum: Optimum,
    query: Query,
    given: Mapping[int, Indices],
    count: int,
    domain: Domain,
    generator: np.random.Generator,
) -> Answer[Mapping[int, Indices]]:
    """Draw from the posterior. The query intervenes on the `given` variables, whose states differ by row."""
    network, findings = optimum.network_for(query)
    evidence = query.evidence
    if both := [domain.names[variable] for variable in given if variable in evidence.observed]:
        raise InvalidInputError(f"Variable {both[0]!r} is both in partial_samples and observed.")
    ancestors = network.ancestors(evidence.variables)
    if not (causes := [variable for variable in given if variable in ancestors]):
        return Answer(network.samples(evidence, count, generator, given), findings)
    # What the evidence says about the other variables depends on its given causes.
    distinct, inverse = np.unique(np.column_stack([given[v] for v in causes]), axis=0, return_inverse=True)
    drawn = {variable: np.empty(count, np.int64) for variable in domain.numbers.values()}
    for number, states in enumerate(distinct.tolist()):
        rows = np.flatnonzero(inverse.ravel() == number)
        known = Evidence(evidence.observed | dict(zip(causes, states, strict=True)), evidence.likelihoods)
        network, missed = optimum.network_for(Query.given(domain, known, query.tolerance, False, query.do))
        preset = {variable: given[variable][rows] for variable in given if variable not in causes}
        batch, findings = network.samples(known, len(rows), generator, preset), findings or missed
        for variable, column in drawn.items():
            column[rows] = batch[variable]
    return Answer(drawn, findings)


def to_records(
    drawn: Mapping[int, Indices],
    count: int,
    domain: Domain,
    hidden: Collection[Hashable],
    gaps: list[Gaps],
    keep_full: bool,
    generator: np.random.Generator,
) -> pd.DataFrame:
    """The drawn states as a frame with the user's names. `keep_full` adds each column without its gaps."""
    numbers = {name: drawn[variable] for name, variable in domain.numbers.items()}
    columns = {
        name: frames.column_of(states, numbers[name])
        for name, states in zip(domain.names, domain.states, strict=True)
        if name not in hidden
    }
    for starred, variable, parents, chances in gaps:
        is_missing = generator.random(count) < chances[tuple(numbers[parent] for parent in parents)]
        numbers[starred] = is_missing.astype(np.int64)
        if (name := domain.names[variable]) in columns:
            if keep_full:
                columns.setdefault(f"{name}_full", columns[name])
            columns[name] = columns[name].mask(is_missing)
    frame = pd.DataFrame(dict(enumerate(columns.values())), pd.RangeIndex(count))
    return frame.set_axis(pd.Index(list(columns), tupleize_cols=False), axis=1)
