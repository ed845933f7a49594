"""Arcs fitted to records."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph, TooLargeError
from tests.builders import as_network, assert_same, graph
from tests.leaks import RECORDS, STATES


def test_fit_equals_pgmpys_estimate():
    sachs = ProbabilisticDependencyGraph.from_bnlearn("sachs")
    records = sachs.simulate(2000, seed=0)
    theirs = DiscreteBayesianNetwork(sachs.edges()).fit(records)
    assert sachs.fit(records) is sachs
    for arc in sachs.arcs:
        cpd, table = theirs.get_cpds(arc.targets[0]), sachs.get_table(arc.name).loc[:, ~arc.silent]
        for given in table:
            parents = dict(zip(arc.sources, given if len(arc.sources) > 1 else [given], strict=False))
            expected = [cpd.get_value(**{arc.targets[0]: state}, **parents) for state in table.index]
            assert table[given].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("together", [True, False])
def test_each_arc_uses_the_rows_that_have_its_columns(together):
    data = [pd.DataFrame({"A": [0, 0, 1], "B": [0, 1, 1]}), pd.DataFrame({"B": [0, 1], "C": [True, False]})]
    arcs = [("A", "B"), ([], "B"), ("B", "C")]
    pdg = ProbabilisticDependencyGraph().fit(pd.concat(data) if together else data, arcs, beta="count")
    assert repr(pdg.states) == "{'A': [0, 1], 'B': [0, 1], 'C': [False, True]}"
    assert [arc.beta for arc in pdg.arcs] == [3, 5, 2]
    assert pdg.get_arc("-> B").values.ravel().tolist() == [0.4, 0.6]


def test_fit_takes_categories_weights_and_pseudo_counts():
    seal = pd.Categorical(["worn", "worn"], ["worn", "new"])
    records = pd.DataFrame({"Seal": seal, "Leak": ["yes", "no"], "w": [5, 1], "notes": [[], {}]})
    pdg = ProbabilisticDependencyGraph().fit(records, [("Seal", "Leak")], weight="w", pseudo_count=1)
    np.testing.assert_array_equal(pdg.arcs[0].values, [[0.25, np.nan], [0.75, np.nan]])


def test_refitting_a_named_arc_keeps_its_weights_and_the_other_arcs():
    pdg = graph(STATES, ([], "Seal", [0.5, 0.5], 0.5, 7, "prior"), ([], "Leak", [0.5, 0.5]))
    prior, other = pdg.fit(RECORDS[["Seal"]], ["prior"]).arcs
    assert (prior.values.ravel().tolist(), prior.alpha, prior.beta) == ([0.4, 0.6], 0.5, 7)
    assert other.values.ravel().tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (RECORDS[["Seal"]], {}, "no column 'Leak'"),
        (RECORDS.replace("no", "No"), {}, "Row 3: variable 'Leak' has no state 'No'"),
        ([RECORDS[["Seal"]], RECORDS[["Leak"]]], {}, "no row of the data has all"),
        (RECORDS, {"arcs": [("Seal", "Leek")]}, "Did you mean 'Leak'"),
        (RECORDS, {"arcs": [("Seal", "Leak", 1)]}, "Expected an arc's name"),
        (RECORDS, {"pseudo_count": -1}, "pseudo_count"),
        (RECORDS, {"weight": "w"}, "weight must name"),
        (RECORDS, {"beta": "many"}, "beta must"),
        (RECORDS.to_numpy(), {}, "must be a pandas DataFrame"),
    ],
)
def test_bad_records_name_their_fault_and_change_nothing(data, options, message):
    pdg = graph(STATES, ([], "Seal", [0.5, 0.5]), ("Seal", "Leak", np.eye(2)))
    before = pdg.arcs
    with pytest.raises(InvalidInputError, match=message):
        pdg.fit(data, **options)
    assert pdg.arcs == before


def test_columns_of_measurements_are_refused():
    records = pd.DataFrame(np.random.default_rng(0).random((1000, 3)), columns=list("ABC"))
    with pytest.raises(TooLargeError, match="measurements"):
        ProbabilisticDependencyGraph().fit(records, [(["A", "B"], "C")])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("n_prev_samples", [None, 30])
def test_fit_update_equals_pgmpys(n_prev_samples):
    pdg = ProbabilisticDependencyGraph.from_bnlearn("survey", beta=3)
    records, theirs = pdg.simulate(40, seed=0), as_network(pdg)
    theirs.fit_update(records, n_prev_samples)
    assert pdg.fit_update(records, n_prev_samples) is None
    for cpd in pdg.get_cpds():
        assert_same(cpd, theirs.get_cpds(cpd.variable))
    assert {(arc.alpha, arc.beta) for arc in pdg.arcs} == {(1, 3)}


def test_fit_update_leaves_certain_tables_and_unseen_columns_and_fills_silent_ones():
    pdg = graph({"A": 3, "B": 2}, ([], "A", [0.2, 0.3, 0.5], 1, np.inf))
    pdg.fit(pd.DataFrame({"A": [0, 0, 1, 1], "B": [0, 1, 0, 1]}), [("A", "B")])
    pdg.fit_update(pd.DataFrame({"A": [0, 0, 2, None], "B": [0, 0, 1, 1]}), n_prev_samples=6)
    assert pdg.get_arc("A -> B").values[0].tolist() == [5 / 8, 0.5, 0]
    assert pdg.get_arc("-> A").values.ravel().tolist() == [0.2, 0.3, 0.5]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"A": [0], "B": [2]}, {}, "no state 2"),
        ({"A": [0]}, {}, "no column 'B'"),
        ({"A": [0], "B": [0]}, {"n_prev_samples": -1}, "n_prev_samples must be"),
        ({"A": [0], "B": [0]}, {"arcs": ["-> A", "-> C"]}, "no arc '-> C'"),
    ],
)
def test_a_failed_update_changes_nothing(data, options, message):
    pdg = graph({"A": 2, "B": 2}, ([], "A", [0.5, 0.5]), ([], "B", [0.5, 0.5]))
    before = pdg.arcs
    with pytest.raises(InvalidInputError, match=message):
        pdg.fit_update(pd.DataFrame(data), **options)
    assert pdg.arcs == before


@pytest.mark.parametrize(
    ("states", "expected", "groups"),
    [
        ([0, 0, 0, 1, 2, 3], [0.75 * 0.6, 0.25 * 0.6, 0.2, 0.2], None),
        ([0, 0, 0, 1], [0.75 * 0.72, 0.25 * 0.72, 0.14, 0.14], [0, 1, 2, 2]),
    ],
)
def test_fit_update_divides_a_group_as_the_records_do(states, expected, groups):
    pdg = graph({"A": 4})
    name = pdg.add_marginal("A", {(0, 1): 0.5 + 0.1 / 3, (2, 3): 0.5 - 0.1 / 3})
    pdg.fit_update(pd.DataFrame({"A": states}), n_prev_samples=6)
    arc = pdg.get_arc(name)
    assert arc.values.ravel() == pytest.approx(expected)
    assert groups == (arc.groups if groups is None else arc.groups.ravel().tolist())
    assert pdg.fit(pd.DataFrame({"A": states})).get_arc(name).groups is None


def test_fit_update_takes_a_suppressed_cell_from_the_records():
    pdg = graph({"A": 3})
    name = pdg.add_marginal("A", {0: 30, 1: 10, 2: None})
    pdg.fit_update(pd.DataFrame({"A": [0, 1, 2, 2]}), n_prev_samples=4)
    assert pdg.get_arc(name).values.ravel() == pytest.approx([2.5 / 8, 1.5 / 8, 0.5])
    assert pdg.get_arc(name).groups is None


@pytest.mark.parametrize("method", ["fit", "fit_update"])
def test_an_arc_of_records_is_left_by_default_and_refused_by_name(method):
    pdg = graph(STATES, ([], "Seal", [0.5, 0.5]))
    arc = pdg.get_arc(pdg.add_records(RECORDS[["Seal", "Leak"]]))
    getattr(pdg, method)(RECORDS)
    assert pdg.get_arc(arc.name) is arc
    with pytest.raises(InvalidInputError, match="'records' holds records of its own"):
        getattr(pdg, method)(RECORDS, arcs=[arc.name])
