"""The solvers against brute force and each other, and what they report when they fall short."""

import math
import warnings

import cvxpy
import numpy as np
import pytest

from benchmarks.families import large_ktree
from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    ImpossibleEvidenceError,
    ProbabilisticDependencyGraph,
    TooLargeError,
)
from pgmpy_pdg._solvers.conic.programs import Programs
from tests.builders import brute_force, graph, marginal, random_graph
from tests.optional_solvers import ECOS
from tests.reference_cases import CASES, largest_error, load_case


def joint_of(infer):
    return infer.query(infer.model.nodes())


@pytest.mark.parametrize("solver", ["newton", "CLARABEL", ECOS, "SCS"])
@pytest.mark.parametrize("seed", range(5))
def test_solvers_equal_brute_force(seed, solver):
    pdg = random_graph(seed, variable_count=4, arc_count=6)
    best, score = brute_force(pdg, gamma=0.7)
    infer = ConvexPDGInference(pdg, 0.7, solver)
    tolerance = 1e-6 if solver == "newton" else 1e-4
    assert joint_of(infer).values == pytest.approx(best, abs=tolerance)
    assert infer.inconsistency() == pytest.approx(score, abs=tolerance)


@pytest.mark.parametrize("gamma", ["0+", 0.01, 1])
@pytest.mark.parametrize("seed", range(12))
def test_every_form_agrees_on_tables_with_zeros_and_rare_rows(seed, gamma):
    pdg = random_graph(seed, variable_count=6, arc_count=8, zeros=0.1, rare=0.1)
    infer = ConvexPDGInference(pdg, gamma, "newton")
    joint = joint_of(infer)
    assert pdg.score(joint, gamma) == pytest.approx(infer.inconsistency(), abs=1e-9)
    plain = ConvexPDGInference(pdg, gamma, "newton", junction_tree="joint", presolve=False)
    assert joint_of(plain).values == pytest.approx(joint.values, abs=1e-6)
    assert joint_of(ConvexPDGInference(pdg, gamma, "CLARABEL")).values == pytest.approx(
        joint.values, abs=1e-3
    )


@pytest.mark.parametrize("gamma", ["0+", 0.1])
@pytest.mark.parametrize("seed", range(8))
def test_overlapping_certain_tables_that_agree_are_met(seed, gamma):
    pdg = random_graph(seed, variable_count=4, arc_count=4)
    shape = list(pdg.get_cardinality().values())
    truth = np.random.default_rng(seed).dirichlet(np.ones(math.prod(shape))).reshape(shape)
    scopes = [[0], [0, 1], [1, 2], [2], [0, 2]]
    for scope in scopes:
        pdg.add_arc([], scope, marginal(truth, scope).ravel(), alpha=0, beta=math.inf)
    infer = ConvexPDGInference(pdg, gamma, "newton")
    for scope in scopes:
        assert infer.query(scope).values == pytest.approx(marginal(truth, scope), abs=1e-8)
    assert infer.inconsistency() == pytest.approx(
        ConvexPDGInference(pdg, gamma, "CLARABEL").inconsistency(), abs=1e-5
    )


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_limit_depends_only_on_the_ratios_of_the_betas(scale):
    pdg = load_case("mixed-0").copy()
    for arc in pdg.arcs:
        pdg.set_weights(arc.name, beta=arc.beta * scale)
    infer, (*_, expected) = ConvexPDGInference(pdg, solver="newton"), CASES["mixed-0"]["expected"]
    assert infer.inconsistency() == pytest.approx(expected["inconsistency"] * scale, rel=1e-7)
    for name, values in expected["marginals"].items():
        assert infer.query([name]).values == pytest.approx(values, abs=1e-6)


def nearly_flat(difference):
    """Only P(X = 0) = 0.2 gives Y its marginal, however little Y depends on X."""
    table = [[0.5 + difference, 0.5], [0.5 - difference, 0.5]]
    first = 0.5 + 0.2 * difference
    return graph({"X": 2, "Y": 2}, ("X", "Y", table), ([], "Y", [first, 1 - first], 0))


@pytest.mark.parametrize("difference", [0.1, 1e-2, 1e-3])
def test_the_limit_is_reached_where_oinc_is_nearly_flat(difference):
    infer = ConvexPDGInference(nearly_flat(difference), solver="newton")
    assert infer.query(["X"]).values == pytest.approx([0.2, 0.8], abs=1e-6)


def test_a_hub_with_many_conflicts_solves_in_little_memory():
    pdg = graph({"Hub": 2}, ([], "Hub", [0.5, 0.5]))
    for leaf in range(1000):
        pdg.add_variable(leaf, 2)
        pdg.add_arc("Hub", leaf, [[0.8, 0.2], [0.2, 0.8]])
        pdg.add_arc([], leaf, [0.5, 0.5], alpha=0)
    # One dense block over all the hub's children would need over 100 MB.
    infer = ConvexPDGInference(pdg, solver="newton", memory_limit=5e6)
    assert infer.query([0, 999]).values == pytest.approx(np.array([[0.34, 0.16], [0.16, 0.34]]), abs=1e-6)


@pytest.mark.parametrize(("solver", "steps"), [("newton", 1), ("newton", 2), ("newton", 3), ("SCS", 30)])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_bounds_the_error_of_a_solve_that_was_cut_short(seed, solver, steps):
    pdg = random_graph(seed, variable_count=4, arc_count=6)
    best, score = brute_force(pdg, gamma=0.2)
    infer = ConvexPDGInference(pdg, 0.2, solver, max_iterations=steps, tolerance=1e-9)
    with pytest.warns(AccuracyWarning, match=r"misses the tolerance 1e-09.*off by \d"):
        joint = joint_of(infer)
    solution = infer.solution
    assert solution.status == "inaccurate"
    # With an exact dual point the gap equals the error, so the two differ by rounding alone.
    assert 0 < solution.inconsistency - score <= solution.gap + 1e-13
    assert np.abs(joint.values - best).max() <= solution.error


@pytest.mark.parametrize("gamma", [0.01, "0+"])
def test_auto_turns_to_clarabel_only_when_newton_fails(gamma):
    (expected,) = [answer for answer in CASES["mixed-0"]["expected"] if answer["gamma"] == gamma]
    assert ConvexPDGInference(load_case("mixed-0"), gamma).solution.solver == "newton"
    infer = ConvexPDGInference(load_case("mixed-0"), gamma, max_iterations=2)
    with pytest.warns(AccuracyWarning, match="CLARABEL"):
        assert largest_error(infer, expected) <= 1e-4
    assert infer.solution.solver == "CLARABEL"


def test_the_check_catches_the_uncorrected_second_stage(monkeypatch):
    corrected = Programs.second_stage

    def as_published(programs, first_stage):
        program = corrected(programs, first_stage)
        return cvxpy.Problem(program.objective, program.constraints[:-1])

    monkeypatch.setattr(Programs, "second_stage", as_published)
    monkeypatch.setattr("pgmpy_pdg._solvers.conic.solver._NEGLIGIBLE_MASS", 1e-300)
    infer = ConvexPDGInference(load_case("frustrated-triangle"), solver="CLARABEL")
    with pytest.warns(AccuracyWarning, match="off by 2.5e-01"):
        assert infer.query(["A", "B", "C"]).values == pytest.approx(np.full((2, 2, 2), 1 / 8), abs=1e-4)
    assert infer.solution.gap == pytest.approx(0.5108, abs=1e-3)


@pytest.mark.parametrize("solver", ["newton", "CLARABEL"])
def test_evidence_that_dies_out_in_the_limit_is_impossible(solver):
    infer = ConvexPDGInference(load_case("frustrated-triangle"), solver=solver)
    with pytest.raises(ImpossibleEvidenceError, match="probability zero"):
        infer.query(["U"], {"A": 0, "B": 0, "C": 0})


def conflict_in_a_rare_row(rarity):
    """Given X = 0 two tables conflict, and meet at (0.75, 0.25)."""
    arcs = [("X", "Y", [[0.9, 0.3], [0.1, 0.7]]), (["X", "One"], "Y", [[0.5, 0.3], [0.5, 0.7]], 0)]
    return graph({"X": 2, "One": 1, "Y": 2}, ([], "X", [rarity, 1 - rarity]), *arcs)


@pytest.mark.parametrize("rarity", [1e-3, 1e-9, 1e-14, 1e-100])
def test_newton_is_right_on_rare_evidence(rarity):
    infer = ConvexPDGInference(conflict_in_a_rare_row(rarity), solver="newton")
    assert infer.query(["Y"], {"X": 0}).values == pytest.approx([0.75, 0.25], abs=1e-6)


def test_a_cone_solver_warns_of_evidence_too_rare_for_it():
    infer = ConvexPDGInference(conflict_in_a_rare_row(1e-14), solver="CLARABEL")
    assert infer.solution.status == "optimal"
    with pytest.warns(AccuracyWarning, match="X = 0.*too rare") as caught:
        infer.query(["Y"], {"X": 0})
    assert caught[0].filename == __file__
    with pytest.warns(AccuracyWarning, match="too rare"):
        infer.map_query(["Y"], {"X": 0})


@pytest.mark.parametrize("seed", range(15))
def test_very_unequal_weights_agree_across_forms_or_warn(seed):
    pdg = random_graph(seed, rare=0.1, betas=(1e-3, 0.1, 1, 100, 1e6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        first, second = (ConvexPDGInference(pdg, presolve=presolve) for presolve in (True, False))
        difference = np.abs(joint_of(first).values - joint_of(second).values).max()
    assert difference <= 1e-6 + first.solution.error + second.solution.error


def test_a_model_too_large_is_refused_with_its_cluster():
    pdg = ProbabilisticDependencyGraph()
    for first in range(60):
        pdg.add_variable(first, 2)
        for second in range(first):
            pdg.add_arc(second, first, [[0.9, 0.2], [0.1, 0.8]])
    with pytest.raises(TooLargeError, match=r"60 variables \[0, 1.*GiB.*memory_limit"):
        ConvexPDGInference(pdg).calibrate()


def test_rounding_does_not_grow_with_the_tree():
    solution = ConvexPDGInference(large_ktree(1000), solver="newton").solution
    assert solution.status == "optimal"
    assert solution.gap < 1e-9


@pytest.mark.parametrize("difference", [1e-6, 1e-7])
def test_a_limit_beyond_the_reach_of_rounding_is_not_called_optimal(difference):
    with pytest.warns(AccuracyWarning, match="may be off"):
        ConvexPDGInference(nearly_flat(difference), solver="newton").query(["X"])
