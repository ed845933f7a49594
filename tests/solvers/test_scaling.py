"""Iterative scaling, beside closed forms, plain proportional fitting, brute force and Newton's method."""

import math
import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from benchmarks import families
from pgmpy_pdg import ConvexPDGInference, ImpossibleEvidenceError, TooLargeError
from pgmpy_pdg._solvers.scaling import solver as scaling
from tests.builders import brute_force, graph, random_graph, random_network, with_marginal


@pytest.fixture(autouse=True)
def stop_at_the_tolerance(monkeypatch):
    """Treat small models as large ones are, or they would all be solved to the last digit."""
    monkeypatch.setattr(scaling, "_FREE_WORK", 0)


def is_scaled(infer):
    solved = infer._optimum.solved(False)
    return bool(solved.fits) and not solved.compiled


def scaled(pdg, gamma="auto", **options):
    infer = ConvexPDGInference(pdg, gamma, **options)
    assert is_scaled(infer)
    assert infer.solution.status == "optimal"
    return infer


def by_newton(pdg, gamma, **options):
    with mock.patch.object(scaling, "_suits", return_value=False):
        infer = ConvexPDGInference(pdg, gamma, "newton", **options)
        assert not is_scaled(infer)
    return infer


def joint(infer):
    return infer.query(infer.model.nodes()).values


def network_with_statistics(seed, zeros=0.0, betas=(0.5, 2.0, 20.0)):
    pdg, rng = random_network(seed, zeros=zeros), np.random.default_rng([seed, 1])
    states = pdg.get_cardinality()
    for sources, targets in [([], [4]), ([3], [0]), ([], [2, 1])]:
        rows, columns = (math.prod(states[variable] for variable in side) for side in (targets, sources))
        pdg.add_arc(sources, targets, rng.dirichlet(np.full(rows, 2), columns).T, 0, rng.choice(betas))
    return pdg


def proportional_fitting(start, margins):
    table = start.copy()
    for _ in range(200):
        for pair, margin in margins.items():
            others = tuple(axis for axis in range(table.ndim) if axis not in pair)
            table *= np.expand_dims(margin / table.sum(axis=others), others)
    return table


@pytest.mark.parametrize("seed", [2, 3])
def test_a_network_with_statistics_agrees_with_brute_force(seed):
    pdg = network_with_statistics(seed)
    best, score = brute_force(pdg, gamma=1.0)
    infer = scaled(pdg)
    assert joint(infer) == pytest.approx(best, abs=1e-6)
    assert infer.solution.inconsistency == pytest.approx(score, abs=1e-9)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize("seed", range(6))
def test_the_error_and_the_gap_are_bounds(seed, tolerance):
    pdg = network_with_statistics(seed, zeros=0.25)
    infer, exact = scaled(pdg, tolerance=tolerance), by_newton(pdg, 1, tolerance=1e-12)
    solution = infer.solution
    assert solution.error_is_bound
    assert np.abs(joint(infer) - joint(exact)).sum() / 2 <= solution.error + 1e-12
    assert -1e-12 <= solution.inconsistency - exact.solution.inconsistency <= solution.gap + 1e-12
    assert np.array_equal(joint(infer) == 0, joint(exact) == 0)


@pytest.mark.parametrize("seed", range(4))
def test_certain_tables_are_met(seed):
    pdg = network_with_statistics(seed, betas=[math.inf])
    infer, exact = scaled(pdg), by_newton(pdg, 1)
    assert not infer.solution.error_is_bound
    assert joint(infer) == pytest.approx(joint(exact), abs=1e-7)
    assert infer.solution.inconsistency == pytest.approx(exact.solution.inconsistency, abs=1e-7)


def test_a_soft_marginal_gives_the_geometric_mean():
    infer = scaled(with_marginal("asia", "dysp", [0.9, 0.1], beta=3))
    prior = ConvexPDGInference(families.bnlearn("asia")).query(["dysp"]).values
    mean = prior**0.25 * np.array([0.9, 0.1]) ** 0.75
    assert infer.query(["dysp"]).values == pytest.approx(mean / mean.sum(), abs=1e-9)
    assert infer.solution.inconsistency == pytest.approx(-4 * math.log(mean.sum()), abs=1e-12)


@pytest.mark.parametrize("gamma", [None, "0+", "auto", 0.01])
def test_a_seed_with_exact_margins_is_proportional_fitting(gamma):
    start, margins = families.seed_and_margins((6, 5, 4, 7), 0)
    start[0, 1, 2] = 0
    start /= start.sum()
    infer = scaled(families.proportional_fit(start, margins, math.inf), gamma)
    assert joint(infer) == pytest.approx(proportional_fitting(start, margins), rel=1e-7, abs=0)
    with pytest.raises(ImpossibleEvidenceError, match=r"probability zero\.$"):
        infer.query([3], {0: 0, 1: 1, 2: 2})


@pytest.mark.parametrize(("gamma", "beta"), [("0+", 1000), ("auto", 1000), (0.3, 5), ("0+", 1e4)])
def test_a_seed_with_soft_margins_that_clash_agrees_with_newton(gamma, beta):
    start, margins = families.seed_and_margins((4, 3, 4), 0)
    margins[0, 1] = 0.98 * margins[0, 1] + 0.02 / 12
    pdg = families.proportional_fit(start, margins, beta)
    pdg.set_weights(pdg.arcs[1].name, alpha=0.5)
    infer, exact = scaled(pdg, gamma), by_newton(pdg, gamma)
    assert joint(infer) == pytest.approx(joint(exact), abs=1e-6)
    assert infer.solution.inconsistency == pytest.approx(exact.solution.inconsistency, abs=1e-6)


def test_the_inconsistency_of_a_seed_is_found_at_zero():
    start, margins = families.seed_and_margins((4, 3, 4), 1)
    fitted = proportional_fitting(start, margins)
    infer = scaled(families.proportional_fit(start, margins, math.inf), 0)
    assert infer.solution.inconsistency == pytest.approx((fitted * np.log(fitted / start)).sum(), abs=1e-8)


def test_silent_columns_assert_nothing():
    pdg = random_network(1)
    records = pd.DataFrame({0: [0, 0, 0, 1], 4: [1, 1, 1, 1]})
    pdg.fit(records, [(4, 0)], alpha=0, beta=3)
    assert pdg.arcs[-1].silent.any()
    exact = by_newton(pdg, "auto")
    assert joint(scaled(pdg)) == pytest.approx(joint(exact), abs=1e-6)


def rare_conflict(rarity):
    """Given X = 0, two tables for Y conflict, and a third ties Y to Z."""
    mechanisms = ([], "X", [rarity, 1 - rarity]), ("X", "Y", [[0.9, 0.3], [0.1, 0.7]])
    effect = "Y", "Z", [[0.8, 0.1], [0.2, 0.9]]
    statistics = (["X", "One"], "Y", [[0.5, 0.3], [0.5, 0.7]], 0), ("X", "Z", [[0.1, 0.31], [0.9, 0.69]], 0)
    return graph({"X": 2, "One": 1, "Y": 2, "Z": 2}, *mechanisms, effect, *statistics)


@pytest.mark.parametrize("rarity", [1e-3, 1e-12, 1e-100, 1e-290])
def test_rare_evidence_is_as_exact_as_any(rarity):
    """The conflict within a row does not depend on the row's mass."""
    expected = by_newton(rare_conflict(0.5), 1).query(["Y", "Z"], {"X": 0}).values
    infer = ConvexPDGInference(rare_conflict(rarity), "auto")
    assert infer.query(["Y", "Z"], {"X": 0}).values == pytest.approx(expected, abs=1e-6)
    assert is_scaled(infer) == (rarity > 1e-200)


@pytest.mark.parametrize("has_comparison", [True, False])
def test_a_loose_solve_is_checked_or_tightened_for_its_evidence(has_comparison, monkeypatch):
    if not has_comparison:
        monkeypatch.setattr(scaling.Scaling, "comparison", lambda *arguments: None)
    start, margins = families.seed_and_margins((6, 5, 4, 7), 2)
    pdg, evidence = families.proportional_fit(start, margins, 30), {0: 1, 1: 1, 2: 1}
    exact = by_newton(pdg, "0+").query([3], evidence).values
    infer = pickle.loads(pickle.dumps(scaled(pdg, "0+", tolerance=1e-3)))
    # A tightened solve gains three digits.
    assert infer.query([3], evidence).values == pytest.approx(exact, abs=1e-3 if has_comparison else 1e-6)


def test_the_errors_of_many_components_add_up_to_the_tolerance():
    pdg = graph({})
    for part in range(60):
        one = network_with_statistics(0)
        for variable, count in one.get_cardinality().items():
            pdg.add_variable((part, variable), count)
        for arc in one.arcs:
            sources, targets = (
                [(part, variable) for variable in side] for side in (arc.sources, arc.targets)
            )
            pdg.add_arc(sources, targets, arc.values, arc.alpha, arc.beta)
    assert scaled(pdg).solution.error <= 1e-6


def test_newton_takes_over_where_scaling_cannot_answer():
    start, margins = families.seed_and_margins((4, 3, 4), 0)
    margins[0, 1] = np.full((4, 3), 1 / 12)
    clashing = families.proportional_fit(start, margins, math.inf)
    assert ConvexPDGInference(clashing, "auto").solution.status == "infeasible"
    # The certain table asks for Y = 1 given X = 0, which the network forbids, so X = 0 cannot be.
    arcs = ([], "X", [0.5, 0.5]), ("X", "Y", [[1, 0.5], [0, 0.5]])
    closed = graph({"X": 2, "One": 1, "Y": 2}, *arcs, (["X", "One"], "Y", np.full((2, 2), 0.5), 0, math.inf))
    infer = ConvexPDGInference(closed, "auto")
    assert (is_scaled(infer), infer.query(["X"]).values.tolist()) == (False, [0, 1])


def test_scaling_is_tried_only_by_our_own_solver_and_where_it_suits():
    assert not is_scaled(ConvexPDGInference(network_with_statistics(0), "auto", "CLARABEL"))
    assert not is_scaled(ConvexPDGInference(network_with_statistics(0), "0+"))
    assert not is_scaled(ConvexPDGInference(random_graph(0), 0.01))
    scaled(network_with_statistics(0), solver="newton")
    scaled(families.learned("insurance", 0), 0.5)


def test_a_seed_fits_in_less_memory_than_newton_needs():
    pdg = families.proportional_fit(*families.seed_and_margins((12, 10, 12, 7), 0), math.inf)
    scaled(pdg, memory_limit=1.5e6)
    for solve, limit in (by_newton, 1.5e6), (scaled, 4e5):
        with pytest.raises(TooLargeError, match="Solving this model"):
            solve(pdg, "auto", memory_limit=limit)
