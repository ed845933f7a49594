"""Tables that give some states only, or groups of states, or that have suppressed or negative cells."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination
from scipy.linalg import null_space

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import as_network, graph

STATES = {"X": list("abcd"), "Kiln": ["gas", "wood"], "Glaze": ["matt", "gloss", "raw"]}
JOINT = ["Kiln", "Glaze"]
NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def asserted(arc):
    """For each column, the share of each group among the groups, by the digits of its rows."""
    groups = np.indices(arc.values.shape)[0] if arc.groups is None else arc.groups
    columns = []
    for values, own in zip(arc.values.T, groups.T, strict=True):
        shares = {
            "".join(map(str, np.flatnonzero(own == n))): values[own == n].sum() / values[own >= 0].sum()
            for n in set(own) - {-1}
        }
        columns.append(None if np.isnan(values[0]) else pytest.approx(shares))
    return columns


def marginal(*arguments, **options):
    pdg = graph(STATES)
    return pdg.get_arc(pdg.add_marginal(*arguments, **options))


def table(given, *arguments, states=STATES, **options):
    pdg = graph(states)
    return pdg.get_arc(pdg.add_table(given, *arguments, **options))


def long(*rows, last="probability"):
    return pd.DataFrame(rows, columns=[*JOINT, last])


def crosstab(*rows):
    kilns, glazes = [*STATES["Kiln"], "Total"][: len(rows)], [*STATES["Glaze"], "Total"][: len(rows[0])]
    return pd.DataFrame(rows, pd.Index(kilns, name="Kiln"), pd.Index(glazes, name="Glaze"))


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        ({"a": 0.3}, {}, {"0": 0.3, "123": 0.7}),
        ({"a": 0.0}, {}, {"0": 0, "123": 1}),
        ({"a": 0.995}, {}, {"0": 0.995, "123": 0.005}),
        (pd.Series({"d": 0.1, "b": 0.2}), {}, {"1": 0.2, "3": 0.1, "02": 0.7}),
        ({"a": 30}, {"kind": "percentages"}, {"0": 0.3, "123": 0.7}),
        ({"a": 0.5, "b": 0.5}, {}, {"0": 0.5, "1": 0.5, "2": 0, "3": 0}),
        ({"a": 0.66, "b": 0.33}, {}, {"0": 2 / 3, "1": 1 / 3, "2": 0, "3": 0}),
        ({"a": 3, "b": 1}, {"kind": "counts"}, {"0": 0.75, "1": 0.25, "2": 0, "3": 0}),
        ({("a", "c"): 0.3}, {}, {"02": 0.3, "13": 0.7}),
        ({frozenset("ab"): 50, "c": 30, "d": 20}, {}, {"01": 0.5, "2": 0.3, "3": 0.2}),
        ({"low": 0.3, "d": 0.6}, {"groups": {"X": {"low": ["a", "b"]}}}, {"01": 0.3, "2": 0.1, "3": 0.6}),
        ({("a", "b"): 3, ("c", "d"): 1}, {"pseudo_count": 1}, {"01": 5 / 8, "23": 3 / 8}),
        ([0.3, None, NAN, 0.1], {}, {"0": 0.3, "12": 0.6, "3": 0.1}),
        ({"a": 0.3, "b": None}, {}, {"0": 0.3, "123": 0.7}),
        ({"a": 30, "b": None, "c": 10, "d": pd.NA}, {}, {"0": 0.75, "2": 0.25}),
        ({"a": 3, "b": None, "c": 1, "d": None}, {"pseudo_count": 1}, {"0": 2 / 3, "2": 1 / 3}),
        ({"a": 30, "b": None, "c": 10, "d": None, "Total": 100}, {}, {"0": 0.3, "2": 0.1, "13": 0.6}),
    ],
)
def test_a_marginal_asserts_what_it_says(given, options, expected):
    assert asserted(marginal("X", given, **options)) == [expected]


def test_beta_counts_the_cases_that_the_table_speaks_of():
    counts = {"a": 30, "b": None, "c": 10, "d": 5}
    assert marginal("X", counts, beta="count").beta == 45
    arc = marginal("X", counts | {"Total": 50}, beta="count")
    assert (arc.beta, arc.groups, arc.values.ravel().tolist()) == (50, None, [0.6, 0.1, 0.2, 0.1])


def test_a_marginal_of_several_variables():
    given = {("gas", "matt"): 0.2, ("wood", ("gloss", "raw")): 0.3}
    assert asserted(marginal(JOINT, given)) == [{"0": 0.2, "45": 0.3, "123": 0.5}]
    counts = pd.Series({("matt", "gas"): 1, ("raw", "wood"): 3}, name="count").rename_axis(JOINT[::-1])
    assert marginal(JOINT, counts).values.ravel().tolist() == [0.25, 0, 0, 0, 0, 0.75]
    assert marginal(counts).targets == ("Glaze", "Kiln")


def test_a_new_variable_takes_its_states_from_named_groups_and_not_from_tuples():
    pdg = ProbabilisticDependencyGraph()
    pdg.add_marginal("Age", {"young": 0.3, "old": 0.7}, groups={"Age": {"young": [18, 25]}})
    pdg.add_marginal("Pair", {(0, 1): 0.3, (1, 0): 0.7})
    assert pdg.states == {"Age": [18, 25, "old"], "Pair": [(0, 1), (1, 0)]}
    assert pdg.get_arc(pdg.add_marginal("Pair", {(0, 1): 0.6})).groups is None
    with pytest.warns(UserWarning, match="one state of the new variable 'Y'.*add_variable"):
        pdg.add_marginal("Y", {("a", "b"): 0.3, "c": 0.7})


GAS_IN_PART = [{"0": 0.6, "12": 0.4}, {"0": 0.2, "1": 0.5, "2": 0.3}]
WOOD = [("wood", "matt", 0.2), ("wood", "gloss", 0.5), ("wood", "raw", 0.3)]


@pytest.mark.parametrize(
    "given",
    [
        long(("gas", "matt", 0.6), *WOOD),
        long(("gas", "matt", 0.6), *WOOD).set_index(JOINT)["probability"].mul(100).rename("percent"),
        long(("gas", "matt", 0.6), ("gas", "gloss", None), ("gas", "raw", NAN), *WOOD),
        long(("gas", "matt", 0.6), ("gas", ("gloss", "raw"), 0.4), *WOOD),
        crosstab([0.6, NAN, NAN], [0.2, 0.5, 0.3]),
        crosstab([0.6, NAN, NAN], [0.2, 0.5, 0.3]).T,
    ],
)
def test_each_source_state_has_its_own_groups(given):
    arc = table(given)
    assert (arc.name, asserted(arc)) == ("Kiln -> Glaze", GAS_IN_PART)


def test_rounded_shares_leave_nothing_to_the_other_states():
    thirds = pd.Series(0.33, pd.Index(list("abc"), name="X"))
    assert asserted(table(thirds)) == [{"0": 1 / 3, "1": 1 / 3, "2": 1 / 3, "3": 0}]


def test_shares_that_leave_a_suppressed_cell_nothing_warn():
    with pytest.warns(UserWarning, match="nothing for the suppressed cell X = c"):
        assert marginal("X", {"a": 0.5, "b": 0.5, "c": None}).values[2, 0] == 0


def test_a_gap_in_a_crosstab_of_counts_is_zero_unless_a_total_or_the_user_says_otherwise():
    zeros = {"0": 0.75, "1": 0, "2": 0.25}
    assert asserted(table(crosstab([9, NAN, 3], [2, 5, 3]), "Glaze"))[0] == zeros
    assert asserted(table(crosstab([9, NAN, 3, 12], [2, 5, 3, 10]), "Glaze"))[0] == zeros
    assert asserted(table(crosstab([6, NAN, NAN, 10], [2, 5, 3, 10]), "Glaze")) == GAS_IN_PART
    ratios = table(crosstab([9, NAN, 3], [2, 5, 3]), "Glaze", blank="suppressed")
    assert asserted(ratios)[0] == {"0": 0.75, "2": 0.25}
    counts = long(("gas", "matt", 9), ("gas", "gloss", None), ("gas", "raw", 3), last="n")
    assert asserted(table(counts, "Glaze", blank="zero")) == [zeros, None]


def test_totals_that_cross_keep_the_finer_groups_and_name_the_other_margin():
    with pytest.warns(UserWarning, match=r"\(Total, gloss\) cuts across.*margin of Glaze"):
        arc = table(crosstab([9, NAN, NAN, 20], [2, NAN, NAN, 20], [11, 9, 20, 40]), JOINT)
    assert asserted(arc) == [{"0": 9 / 40, "12": 11 / 40, "3": 2 / 40, "45": 18 / 40}]


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("targets", [["A", "B"], ["B"]])
def test_the_hidden_counts_meet_all_that_is_asserted(seed, targets):
    generator = np.random.default_rng(seed)
    counts = generator.integers(1, 900, (4, 5))
    is_hidden = generator.random(counts.shape) < 0.25
    frame = pd.DataFrame(np.where(is_hidden, NAN, counts)).rename_axis(index="A", columns="B")
    frame["Total"] = counts.sum(axis=1)
    frame.loc["Total"] = [*counts.sum(axis=0), counts.sum()]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*cuts across")
        arc = table(frame, targets, states={}, blank="suppressed")
    truth = counts.T / counts.sum(axis=1) if arc.sources else counts.reshape(-1, 1) / counts.sum()
    for shares, column in zip(arc.values.T, range(truth.shape[1]), strict=True):
        groups = np.arange(len(shares)) if arc.groups is None else arc.groups[:, column]
        assert np.bincount(groups, shares) == pytest.approx(np.bincount(groups, truth[:, column]))
    # The table is whole exactly if the totals leave the hidden cells no freedom.
    rows, columns = np.nonzero(is_hidden)
    equations = np.vstack([rows == np.arange(4)[:, None], columns == np.arange(5)[:, None]])
    assert (arc.groups is None) == (not is_hidden.any() or not null_space(equations.astype(float)).size)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("targets", [JOINT, ["Glaze"]])
def test_noisy_counts_are_projected_as_cvxpy_does(seed, targets):
    noisy = np.array([[30, 1, 0], [0, 20, 2]]) + np.random.default_rng(seed).normal(0, 4, (2, 3))
    axis, nearest = None if targets == JOINT else 1, cp.Variable((2, 3), nonneg=True)
    same_sums = cp.sum(nearest, axis=axis) == noisy.sum(axis=axis)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(nearest - noisy)), [same_sums])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    arc = table(crosstab(*noisy), targets, negative="project", beta="count")
    expected = nearest.value / noisy.sum(axis=axis, keepdims=True)
    assert arc.values.T.ravel() == pytest.approx(expected.ravel(), abs=1e-6)
    assert arc.beta == pytest.approx(noisy.sum())


def test_a_noisy_total_is_left_out_and_a_source_state_with_no_cases_is_silent():
    arc = table(crosstab([9, -2, 5, 13], [2, -5, 1, 1], [12, -5, 4, 11]), "Glaze", negative="project")
    assert asserted(arc) == [{"0": 8 / 12, "1": 0, "2": 4 / 12}, None]


def test_a_projected_zero_warns_as_a_counted_one_does():
    pdg, noisy = graph(STATES), {"gas": 9, "wood": -2}
    pdg.add_marginal("Kiln", [0.5, 0.5])
    pdg.add_marginal("Kiln", noisy, negative="project")
    with pytest.warns(UserWarning, match="pseudo_count"):
        assert pdg.get_state_probability({"Kiln": "wood"}) == 0
    assert marginal("Kiln", noisy, negative="project", pseudo_count=1).values[1, 0] == pytest.approx(1 / 9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.add_marginal("X", {("a", "b"): 0.3, ("b", "c"): 0.2}), "overlap in X = b"),
        (lambda g: g.add_marginal("X", {("a", "b"): 0.3, "a": 0.2}), "overlap in X = a"),
        (lambda g: g.add_marginal("X", {("a", "b"): 0.3, ("b", "a"): 0.2}), "more than once"),
        (lambda g: g.add_marginal("X", {("a", "z"): 0.3}), "no state 'z'"),
        (lambda g: g.add_marginal("X", {("a", "b"): 0.3, "z": 0.3}), "no state 'z'"),
        (lambda g: g.add_marginal("X", {("a", "b"): 0.9, "c": 0.3}), "sum to 1.2"),
        (lambda g: g.add_marginal("X", {tuple("abcd"): 1.0}), "asserts nothing"),
        (lambda g: g.add_marginal("Kiln", {"gas": 5, "wood": None}), "asserts nothing"),
        (lambda g: g.add_marginal("X", {"a": 30}), 'kind="percentages"'),
        (lambda g: g.add_marginal("X", [9, -1, 2, 3]), 'not -1.*negative="project"'),
        (lambda g: g.add_marginal("X", [1, -9, 2, 3], negative="project"), "no positive total"),
        (lambda g: g.add_marginal("X", [1, -9, 2, 3], negative="clip"), 'negative must be "project"'),
        (lambda g: g.add_marginal("X", {"a": 0.3}, groups=["a"]), "groups must be like"),
        (lambda g: g.add_marginal("X", {"e": 0.3}, groups={"X": {"e": []}}), "has no state"),
        (lambda g: g.add_marginal("Y", {"e": 1.0}, groups={"Y": {"f": [1, 2]}}), "no label 'f'"),
        (lambda g: g.add_marginal("Y", {"e": 1.0}, groups={"Z": {"e": [1, 2]}}), "no variable 'Z'"),
        (lambda g: g.add_marginal(JOINT, {"gas": 0.3}), "must be a tuple"),
        (lambda g: g.add_marginal(JOINT, [0.5, 0.5]), "needs a dict"),
        (lambda g: g.add_table(pd.Series({"u": 0.3}).rename_axis("Y")), "sum to 0.3.*add_variable"),
        (lambda g: g.add_table(long((("gas", "wood"), "matt", 1.0)), "Glaze"), "source 'Kiln' has a group"),
        (lambda g: g.add_table(long(("gas", "matt", 0.7), ("wood", "matt", 0.1))), "Pass targets="),
        (lambda g: g.add_table(long(("gas", "matt", 0.52), ("wood", "raw", 0.5))), "Pass targets="),
        (lambda g: g.add_table(long(("gas", "matt", 0.6), *WOOD[:2], ("wood", "raw", 0.1))), "sum to 0.8"),
        (lambda g: g.add_table(long(*WOOD), negative="project"), "needs counts"),
        (lambda g: g.add_table(long(("gas", "matt", 0.5), last="percent"), "Glaze"), "half a percent"),
        (
            lambda g: g.add_table(crosstab([9, NAN, 1, 20], [2, 5, 3, 10], [11, 9, 4, NAN]), JOINT),
            r"total \(.*\) does not agree",
        ),
    ],
)
def test_a_bad_partial_table_names_its_fault_and_changes_nothing(call, message):
    pdg = graph(STATES)
    with pytest.raises(InvalidInputError, match=message):
        call(pdg)
    assert (pdg.states, pdg.arcs) == (STATES, ())


def test_an_exact_partial_marginal_is_jeffreys_rule_on_its_groups():
    survey = ProbabilisticDependencyGraph.from_bnlearn("survey")
    prior = VariableElimination(as_network(survey)).query(["T", "R"]).values
    is_car = np.array(survey.states["T"]) == "car"
    expected = sum(
        p * prior[own].sum(axis=0) / prior[own].sum() for p, own in [(0.3, is_car), (0.7, ~is_car)]
    )
    survey.add_marginal("T", {"car": 0.3}, exact=True)
    assert ConvexPDGInference(survey, "auto").query(["R"]).values == pytest.approx(expected, abs=1e-6)


def test_margins_with_other_groups_do_not_conflict():
    pdg = graph({"X": list("abcd")})
    for given in {("a", "b"): 0.3}, {("b", "c"): 0.5}, {"a": 1, "b": None, "c": None, "d": 4}:
        pdg.add_marginal("X", given)
    infer = ConvexPDGInference(pdg)
    assert infer.query(["X"]).values == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=1e-6)
    assert infer.inconsistency() == pytest.approx(0, abs=1e-8)
