"""Conflicts, the repaired model, and derivatives against finite differences."""

import math

import numpy as np
import pytest

from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    InfeasibleModelError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    UndeterminedError,
)
from tests.builders import divergence, graph, marginal, random_graph, silenced


def findings():
    asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
    asia.add_marginal("lung", {"yes": 0.3}, beta=2)
    asia.add_marginal("tub", {"yes": 0.1}, exact=True)
    asia.add_arc("bronc", "smoke", [[0.4, 0.7], [0.6, 0.3]], alpha=0)
    return asia


def experts():
    pdg = graph({0: 2, 1: 3}, ([], 0, [0.3, 0.7]), (0, 1, [[0.2, 0.5], [0.3, 0.4], [0.5, 0.1]], 0.5))
    pdg.add_arc(0, 1, [[0.6, 0.5], [0.4, 0.2], [0, 0.3]], 0.5, 3)
    return pdg


MODELS = {
    "findings": findings,
    "experts": experts,
    "random": lambda: random_graph(1),
    "zeros": lambda: random_graph(2, zeros=0.1),
    "silent": lambda: silenced(random_graph(3), 3),
}


@pytest.mark.parametrize("gamma", ["0+", 0.5])
@pytest.mark.parametrize("model", MODELS)
def test_each_share_is_its_term_of_the_definition(model, gamma):
    pdg = MODELS[model]()
    infer = ConvexPDGInference(pdg, gamma)
    frame, joint = infer.conflicts(), infer.query(pdg.nodes())
    assert frame["inconsistency"].is_monotonic_decreasing
    assert frame["share"].sum() == pytest.approx(1)
    if gamma == "0+":
        assert frame["inconsistency"].sum() == pytest.approx(infer.inconsistency(), abs=1e-9)
    for arc in pdg.arcs:
        masses = marginal(joint.values, map(pdg.nodes().index, arc.targets + arc.sources))
        masses = masses.reshape(arc.values.shape)
        counted = (masses > 0) & ~arc.silent
        cost = divergence(masses[counted], (arc.values * masses.sum(axis=0))[counted])
        expected = pytest.approx(arc.beta * cost if arc.beta < math.inf else 0, abs=1e-9)
        assert frame.set_index("arc").loc[arc.name, "inconsistency"] == expected
        assert infer.conflicts(arc.name)["inconsistency"].sum() == expected


def test_one_arc_row_by_row():
    infer = ConvexPDGInference(findings())
    row = infer.conflicts("smoke -> lung").loc["no", "yes"]
    assert row["asserted"] == 0.01
    assert row["concluded"] == pytest.approx(infer.query(["lung"], {"smoke": "no"}).values[0])
    assert row["source_probability"] == pytest.approx(infer.get_state_probability({"smoke": "no"}))


def test_nothing_is_concluded_where_the_source_never_is():
    rows = ConvexPDGInference(graph({"X": 2, "Y": 2}, ([], "X", [1, 0]), ("X", "Y", np.eye(2)))).conflicts(
        "X -> Y"
    )
    assert rows["concluded"].isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize("gamma", [0, "0+"])
def test_a_network_has_no_conflict(gamma):
    frame = ConvexPDGInference(ProbabilisticDependencyGraph.from_bnlearn("alarm"), gamma).conflicts()
    assert len(frame) == 37
    assert not frame[["inconsistency", "share"]].to_numpy().any()


def test_an_infeasible_model_names_its_arcs():
    with pytest.raises(InfeasibleModelError, match="-> X #2"):
        ConvexPDGInference(graph({"X": 2}, ([], "X", [1, 0]), ([], "X", [0, 1]))).conflicts()


@pytest.mark.parametrize("model", MODELS)
def test_the_repaired_model_is_consistent_and_keeps_the_conclusions(model):
    pdg = MODELS[model]()
    infer = ConvexPDGInference(pdg)
    repaired = infer.repaired_model()
    assert infer.inconsistency() > 0.01
    assert ConvexPDGInference(repaired).inconsistency() == pytest.approx(0, abs=1e-9)
    assert repaired.score(infer.query(pdg.nodes()), "0+") == pytest.approx(0, abs=1e-9)
    for old, new in zip(pdg.arcs, repaired.arcs, strict=True):
        assert (old.name, old.alpha, old.beta, *old.silent) == (new.name, new.alpha, new.beta, *new.silent)


def nudged(pdg, arc, cell, step):
    """A copy with a β moved, or with a cell moved and the rest of its column giving way in proportion."""
    copy = pdg.copy()
    if cell is None:
        copy.set_weights(arc.name, beta=arc.beta + step)
        return copy
    table, old = pdg.get_table(arc.name), arc.values[cell]
    table.iloc[:, cell[1]] *= (1 - old - step) / (1 - old)
    table.iloc[cell] = old + step
    if arc.silent.any():
        copy.remove_arc(arc.name)
        copy.add_table(table.T, alpha=arc.alpha, beta=arc.beta)
    else:
        copy.set_values(arc.name, table.to_numpy())
    return copy


@pytest.mark.parametrize("of_query", [True, False])
@pytest.mark.parametrize("gamma", ["0+", 0.5, 1])
@pytest.mark.parametrize("model", MODELS)
def test_derivatives_equal_finite_differences(model, gamma, of_query):
    pdg = MODELS[model]()
    asked, observed = pdg.nodes()[0], pdg.nodes()[-1]
    evidence = {observed: pdg.states[observed][0]}

    def value(changed):
        infer = ConvexPDGInference(changed, gamma, tolerance=1e-9)
        return infer.query([asked], evidence).values[0] if of_query else infer.inconsistency()

    def slope(arc, cell, step):
        return (value(nudged(pdg, arc, cell, step)) - value(nudged(pdg, arc, cell, -step))) / (2 * step)

    infer = ConvexPDGInference(pdg, gamma)
    found = infer.sensitivity({asked: pdg.states[asked][0]}, evidence) if of_query else infer.sensitivity()
    assert found.value == pytest.approx(value(pdg), abs=1e-6)
    rng = np.random.default_rng(0)
    for arc in pdg.arcs:
        # A smaller β would leave the convex region.
        if arc.beta < math.inf and (gamma != 1 or arc.beta > arc.alpha):
            assert found.beta[arc.name] == pytest.approx(slope(arc, None, 1e-4), rel=1e-4, abs=1e-5)
        movable, table = (arc.values > 0) & (arc.values < 1), found.tables[arc.name].to_numpy()
        assert (np.isnan(table) == ~movable).all()
        for cell in map(tuple, rng.permutation(np.argwhere(movable))[:2]):
            step = 1e-3 * min(arc.values[cell], 1 - arc.values[cell])
            assert table[cell] == pytest.approx(slope(arc, cell, step), rel=1e-4, abs=1e-5)


def test_overlapping_certain_tables_have_no_derivative():
    pdg = graph({"X": 2, "Y": 2}, ("X", "Y", [[0.9, 0.2], [0.1, 0.8]]), ([], "Y", [0.2, 0.8]))
    for name in "first", "second":
        pdg.add_marginal("X", [0.3, 0.7], exact=True, name=name)
    with pytest.warns(AccuracyWarning, match=r"\['first', 'second'\] are NaN"):
        found = ConvexPDGInference(pdg).sensitivity({"Y": 0})
    assert found.tables["first"].isna().all(axis=None)
    assert found.tables["X -> Y"].notna().all(axis=None)


def test_a_tie_that_any_change_would_break_has_no_derivative():
    pdg = graph({"X": 2, "Y": 2}, ("X", "Y", [[0.9, 0.1], [0.1, 0.9]]), ("X", "Y", [[0.5, 0.5], [0.5, 0.5]]))
    with pytest.warns(AccuracyWarning, match="jumps"):
        assert ConvexPDGInference(pdg).sensitivity({"X": 0}).tables["X -> Y"].isna().all(axis=None)


@pytest.mark.parametrize(
    ("gamma", "arguments", "error", "message"),
    [
        (0, [], UndeterminedError, "differentiate"),
        (3, [], InvalidInputError, "gamma <= beta/alpha"),
        ("0+", [["lung"]], InvalidInputError, "must be a dict"),
        ("0+", [None, {"lung": "yes"}], InvalidInputError, "needs states"),
        ("0+", [{"lung": "yes"}, {"lung": "no"}], InvalidInputError, "both queried and observed"),
        ("0+", [{"smoke": "yes"}, {"lung": "yes", "either": "no"}], InvalidInputError, "probability zero"),
    ],
)
def test_sensitivity_refuses_what_it_cannot_answer(gamma, arguments, error, message):
    with pytest.raises(error, match=message):
        ConvexPDGInference(findings(), gamma).sensitivity(*arguments)
