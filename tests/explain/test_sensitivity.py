"""Derivatives against finite differences."""

import math
import pickle

import numpy as np
import pytest

from benchmarks import families
from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    InvalidInputError,
    TooLargeError,
    UndeterminedError,
)
from pgmpy_pdg._explain import sensitivity
from pgmpy_pdg._solvers.revision.query_solver import RevisionByQueries
from tests.builders import best_network, graph, random_network
from tests.explain.models import MODELS, findings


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


def assert_slopes_of_the_score(pdg, found, score, arcs=None):
    def slope(arc, cell, step):
        return (score(nudged(pdg, arc, cell, step)) - score(nudged(pdg, arc, cell, -step))) / (2 * step)

    rng = np.random.default_rng(0)
    for arc in arcs or pdg.arcs:
        if arc.beta < math.inf:
            expected = slope(arc, None, 1e-3 * arc.beta)
            assert found.beta[arc.name] == pytest.approx(expected, rel=1e-4, abs=1e-5)
        movable, table = (arc.values > 0) & (arc.values < 1), found.tables[arc.name].to_numpy()
        assert (np.isnan(table) == ~movable).all()
        for cell in map(tuple, rng.permutation(np.argwhere(movable))[:2]):
            step = 1e-3 * min(arc.values[cell], 1 - arc.values[cell])
            assert table[cell] == pytest.approx(slope(arc, cell, step), rel=1e-4, abs=1e-5)


def tight_score(gamma):
    return lambda pdg: ConvexPDGInference(pdg, gamma, tolerance=1e-9).inconsistency()


def revised(extra, seed=0):
    """A network of five variables, with a marginal and a table against its arrows."""
    pdg, rng = random_network(seed, zeros=0.15 * (extra == "zeros")), np.random.default_rng(seed)
    sizes = pdg.get_cardinality()

    def table(target, *sources):
        return rng.dirichlet(np.full(sizes[target], 3), math.prod(sizes[source] for source in sources)).T

    pdg.add_arc([], 4, table(4), 0, {"certain statistic": math.inf, "heavy": 1000}.get(extra, 2))
    pdg.add_arc(3, 1, table(1, 3), 0, math.inf if extra == "certain conditional" else 1, name="reversed")
    if extra == "certain mechanism":
        pdg.set_weights(pdg.arcs[2].name, beta=math.inf)
    elif extra == "two certain":
        pdg.set_weights(pdg.arcs[0].name, beta=math.inf)
        pdg.add_arc([], 2, table(2), 0, math.inf)
    elif extra in ("parallel", "parallel to a certain one"):
        pdg.add_arc([], 4, table(4), 0, 3 if extra == "parallel" else math.inf)
        pdg.add_arc([], 0, table(0), 0, 2)
    elif extra == "silent":
        pdg.add_table(pdg.get_table("reversed").iloc[::-1, :1].T, alpha=0, beta=3)
    return pdg


CERTAIN = ["certain statistic", "certain conditional", "certain mechanism", "two certain"]
EXTRAS = ["none", "zeros", "heavy", "parallel", "parallel to a certain one", "silent", *CERTAIN]


@pytest.mark.parametrize("gamma", [math.inf, "0+", 0.5])
@pytest.mark.parametrize("extra", EXTRAS)
def test_slopes_of_the_inconsistency_equal_finite_differences(extra, gamma):
    pdg = revised(extra)
    assert_slopes_of_the_score(pdg, ConvexPDGInference(pdg, gamma).sensitivity(), tight_score(gamma))


@pytest.mark.parametrize("extra", ["none", "certain statistic"])
def test_slopes_at_infinity_equal_those_of_brute_force(extra):
    pdg = revised(extra, seed=1)
    found = ConvexPDGInference(pdg, math.inf).sensitivity()
    assert_slopes_of_the_score(pdg, found, lambda changed: best_network(changed)[1], pdg.arcs[-3:])


@pytest.mark.parametrize("beta", [2, math.inf])
def test_slopes_of_a_revision_by_queries_equal_finite_differences(beta):
    pdg = families.many_crosstabs("child", 0, 60, 500)
    pdg.add_marginal("Sick", [0.4, 0.6], beta=beta)
    infer = ConvexPDGInference(pdg, math.inf)
    found = infer.sensitivity()
    assert [type(fit.method) for fit in infer._optimum.first_solve.fits] == [RevisionByQueries]
    assert_slopes_of_the_score(pdg, found, tight_score(math.inf), [pdg.arcs[0], *pdg.arcs[-2:]])


@pytest.mark.parametrize("gamma", ["0+", "auto", math.inf])
@pytest.mark.parametrize("extra", ["none", "parallel", "silent", "certain statistic"])
def test_slopes_of_the_inconsistency_need_no_second_plan(extra, gamma, monkeypatch):
    infer = ConvexPDGInference(revised(extra), gamma)
    monkeypatch.setattr(sensitivity, "Plan", None)
    assert infer.sensitivity().beta.notna().all()


def test_overlapping_certain_tables_have_no_slope_at_infinity():
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.5, 0.5]), ("X", "Y", [[0.9, 0.2], [0.1, 0.8]]))
    pdg.add_marginal("Y", [0.3, 0.7], exact=True, name="margin")
    pdg.add_arc([], ["X", "Y"], [0.2, 0.2, 0.1, 0.5], 0, math.inf, name="joint")
    with pytest.warns(AccuracyWarning, match=r"\['margin', 'joint'\] are NaN"):
        found = ConvexPDGInference(pdg, math.inf).sensitivity()
    assert found.tables["margin"].isna().all(axis=None)
    assert found.tables["-> X"].iloc[0, 0] == pytest.approx((0.5 - 0.4) / 0.25, rel=1e-4)


@pytest.mark.parametrize("states", [None, {"lung": "yes"}])
def test_a_refusal_for_size_offers_no_solver_without_derivatives(states):
    with pytest.raises(TooLargeError, match=r"^Solving this model.*memory_limit is \S+ GiB\.$"):
        ConvexPDGInference(findings(), "0+", memory_limit=200).sensitivity(states)


def test_slopes_that_need_only_a_lean_solve_do_not_depend_on_an_earlier_query():
    pdg = graph({0: 30, 1: 30}, ([], [0, 1], np.random.default_rng(0).dirichlet(np.full(900, 50))))
    pdg.add_arc([], 0, np.full(30, 1 / 30), 0, math.inf)
    fresh, solved = (ConvexPDGInference(pdg, "auto", memory_limit=150_000) for _ in range(2))
    assert fresh._inquiry.plan.cost().fits is None
    solved.calibrate()
    assert fresh.sensitivity().beta.equals(solved.sensitivity().beta)


def test_slopes_outlive_an_edit_and_a_pickle():
    pdg = findings()
    expected = ConvexPDGInference(pdg, "0+").sensitivity().tables
    unread = ConvexPDGInference(pdg, "0+").sensitivity()
    pdg.remove_arc("-> smoke")
    restored = pickle.loads(pickle.dumps(unread)).tables
    assert list(restored) == list(expected)
    assert all(restored[name].equals(table) for name, table in expected.items())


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
        (math.inf, [{"lung": "yes"}], InvalidInputError, "need a convex problem"),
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
