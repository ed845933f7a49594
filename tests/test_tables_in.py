"""Arcs from long tables, crosstabs, records and single statements."""

import math

import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph, TooLargeError
from tests.builders import as_network, graph

RECORDS = pd.DataFrame(
    [("worn", "yes")] * 3 + [("worn", "no")] + [("sound", "no")] * 6, columns=["Seal", "Leak"]
)
COUNTS = RECORDS.value_counts()
SHARES = RECORDS.groupby("Seal")["Leak"].value_counts(normalize=True)
STATES = {"Seal": ["worn", "sound"], "Leak": ["yes", "no"]}
FORMS = {
    "counts": COUNTS,
    "long counts": COUNTS.reset_index(),
    "indexed counts": COUNTS.to_frame(),
    "sizes": RECORDS.groupby(["Seal", "Leak"]).size(),
    "repeated counts": RECORDS.assign(n=1),
    "shares": SHARES,
    "long shares": SHARES.reset_index(),
    "unstacked": COUNTS.unstack(),
    "crosstab": pd.crosstab(RECORDS.Seal, RECORDS.Leak),
    "crosstab with totals": pd.crosstab(RECORDS.Seal, RECORDS.Leak, margins=True),
    "crosstab of shares": pd.crosstab(RECORDS.Seal, RECORDS.Leak, normalize="index"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("declared", [True, False])
def test_every_form_gives_the_same_table(form, declared):
    pdg, before = graph(STATES if declared else {}), FORMS[form].copy()
    table = pdg.get_table(pdg.add_table(FORMS[form]))
    assert table.loc[STATES["Leak"], STATES["Seal"]].to_numpy().tolist() == [[0.75, 0], [0.25, 1]]
    assert FORMS[form].equals(before)


def test_targets_can_be_named_or_follow_from_the_sums():
    pdg = graph(STATES)
    assert pdg.get_arc(pdg.add_table(COUNTS, "Seal")).values == pytest.approx(np.array([[7, 1], [0, 6]]) / 7)
    joint = [[0.3], [0.1], [0], [0.6]]
    for name in pdg.add_table(COUNTS, ["Seal", "Leak"]), pdg.add_table(RECORDS.value_counts(normalize=True)):
        assert pdg.get_arc(name).targets == ("Seal", "Leak")
        assert pdg.get_arc(name).values.tolist() == joint


def test_a_crosstab_with_two_levels_and_totals():
    records = RECORDS.assign(Load=[1, 2] * 5)
    pdg = ProbabilisticDependencyGraph()
    crosstab = pd.crosstab([records.Seal, records.Load], records.Leak, margins=True)
    name = pdg.add_table(crosstab, beta="count")
    assert pdg.get_table(name).loc["yes", ("worn", 2)] == 0.5
    assert pdg.get_arc(name).beta == 10


def test_a_source_state_that_is_left_out_is_silent():
    for table in SHARES.loc[["worn"]], COUNTS * (COUNTS.index.get_level_values("Seal") == "worn"):
        pdg = graph(STATES)
        assert pdg.get_arc(pdg.add_table(table)).silent.tolist() == [False, True]


def long(*rows, last="probability"):
    return pd.DataFrame(rows, columns=["Seal", "Leak", last])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (long(("worn", "yes", 0.5), ("worn", "no", 0.4)), {}, "given Seal = worn sum to 0.9"),
        (long(("worn", "yes", 0.5), ("worn", "yes", 0.5)), {}, "more than once"),
        (long(("worn", "yes", 0.0), ("sound", "yes", 0.0)), {}, "sum to 0"),
        (long(("torn", "yes", 1.0)), {}, "Row 0: variable 'Seal' has no state 'torn'"),
        (long((None, "yes", 1.0)), {}, "Row 0 has no state of 'Seal'"),
        (long(("worn", "yes", np.nan)), {}, "Row 0: .* not nan"),
        (long(("worn", "yes", "1")), {}, "Row 0: .* not '1'"),
        (long(("worn", "yes", -1), last="n"), {}, "not -1"),
        (long(("worn", "yes", 0), last="n"), {}, "Every count"),
        (long(("worn", "yes", 1.0)), {"beta": "count"}, "needs counts"),
        (long(("worn", "yes", 1.0)), {"targets": "Leek"}, "'Leek' must be"),
        (long(("worn", "yes", 1.0)), {"column": "p"}, "no column 'p'"),
        (long(("worn", "yes", 1.0)), {"kind": "odds"}, "kind must"),
        (long(), {}, "one row"),
        (RECORDS, {}, "raw records go to fit"),
        (pd.Series([0.5, 0.5]), {}, "rename_axis"),
        (pd.crosstab(RECORDS.Seal, RECORDS.Leak, margins=True, normalize="index"), {}, "margins=False"),
        ([[1.0]], {}, "not a list"),
    ],
)
def test_a_bad_table_names_its_fault_and_changes_nothing(table, options, message):
    pdg = graph({"Seal": STATES["Seal"]})
    with pytest.raises(InvalidInputError, match=message):
        pdg.add_table(table, **options)
    assert (pdg.nodes(), pdg.arcs) == (["Seal"], ())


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


@pytest.mark.parametrize("given", [{"yes": 0.3}, [0.3, 0.7], pd.Series({"no": 0.7, "yes": 0.3})])
def test_an_exact_marginal_is_jeffreys_rule(given):
    asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
    plain = VariableElimination(as_network(asia))
    expected = sum(p * plain.query(["lung"], {"xray": x}).values for x, p in [("yes", 0.3), ("no", 0.7)])
    asia.add_marginal("xray", given, exact=True)
    assert ConvexPDGInference(asia, 1).query(["lung"]).values == pytest.approx(expected, abs=1e-6)


def test_a_soft_marginal_pools_geometrically():
    pdg = ProbabilisticDependencyGraph()
    pdg.add_marginal("X", {"a": 0.9, "b": 0.1}, beta=3)
    pdg.add_marginal("X", {"b": 0.5})
    assert pdg.get_state_probability({"X": "a"}) == pytest.approx(9**0.75 / (9**0.75 + 1))


def test_an_observation_conditions_a_network():
    asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
    plain = VariableElimination(as_network(asia))
    assert asia.add_observation("dysp", "yes") == "dysp = yes"
    infer = ConvexPDGInference(asia, gamma=1)
    assert infer.query(["lung"]).values == pytest.approx(
        plain.query(["lung"], {"dysp": "yes"}).values, abs=1e-6
    )
    assert infer.inconsistency() == pytest.approx(-math.log(plain.query(["dysp"]).values[0]), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pdg: pdg.add_marginal("X", {"a": 0.3}), "sum to 0.3"),
        (lambda pdg: pdg.add_marginal("X", {"a": 0.7, "b": 0.7}), "sum to 1.4"),
        (lambda pdg: pdg.add_marginal("X", {"d": 1}), "no state 'd'"),
        (lambda pdg: pdg.add_marginal("Y", {"a": 0.3}), "sum to 0.3"),
        (lambda pdg: pdg.add_marginal("Y", [1.0]), "no variable 'Y'"),
        (lambda pdg: pdg.add_marginal("X", {"a": 1}, exact=True, beta=2), "only one"),
        (lambda pdg: pdg.add_observation("X", "d"), "no state 'd'"),
    ],
)
def test_a_bad_statement_changes_nothing(call, message):
    pdg = graph({"X": list("abc")})
    with pytest.raises(InvalidInputError, match=message):
        call(pdg)
    assert (pdg.nodes(), pdg.arcs) == (["X"], ())
