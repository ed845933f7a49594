"""Each way of solving Newton's linear system, forced onto models that are small enough to check."""

import functools
import math
import threading

import numpy as np
import pytest
import scipy.linalg

from benchmarks import families
from pgmpy_pdg import AccuracyWarning, ConvexPDGInference
from pgmpy_pdg._program.layout import lay_out
from pgmpy_pdg._program.sum_product import distribute
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton import cell_sweep, continuation, costs, fronts, linear, step, wide
from pgmpy_pdg._solvers.newton.cell_sweep import CellSweep
from pgmpy_pdg._solvers.newton.dense import eliminate
from pgmpy_pdg._solvers.newton.krylov import solve_by_gmres
from pgmpy_pdg._solvers.newton.means import conditional_means, drifted_residuals, live_part, propagate
from pgmpy_pdg._solvers.newton.solver import NewtonSolver
from pgmpy_pdg._solvers.newton.system import weigh
from pgmpy_pdg._solvers.scaling import solver as scaling
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from tests.builders import brute_force, random_graph
from tests.reference_cases import CASES, largest_error, load_case

METHODS = {
    "cells": lambda solver, system: solver._by_cells.sweep(system),
    "entries": lambda solver, system: linear.solve_by_entries(solver._layout, system),
    "iteration": lambda solver, system: by_gmres(solver._layout, system),
}
MODELS = {
    "zeros": lambda: families.mixed(0),
    "one wide cluster": lambda: families.joint(0),
    "wide separators": lambda: families.crosstabs("child", 0),
    "tables that fill their clusters": lambda: families.two_experts("child", 0),
}


def by_gmres(layout, system):
    unknowns, _ = solve_by_gmres(layout, system, 1500)
    if unknowns is None:
        raise np.linalg.LinAlgError
    return unknowns


def force(monkeypatch, method):
    monkeypatch.setattr(linear.LinearSolver, "__call__", METHODS[method])


def forbid_sweeps(monkeypatch):
    monkeypatch.setattr(costs, "entry_sweep", lambda *_: costs.StepCost(math.inf, math.inf))
    monkeypatch.setattr(costs, "cell_sweep", lambda *_: costs.StepCost(math.inf, math.inf))


def record(monkeypatch, owner, name):
    """The list that gets the arguments of every call."""
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or original(*arguments))
    return calls


@functools.cache
def system_off_the_path(model):
    """A problem, and a system in which μ is not Q's, the gains are not 1, and some rows are frozen."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(scaling.Scaling, "accepts", lambda *_: False)
        calls = record(monkeypatch, NewtonSolver, "solve")
        ConvexPDGInference(MODELS[model](), 0.3, "newton").calibrate()
    problem, rng = max((call[1] for call in calls), key=lambda p: p.entry_count), np.random.default_rng(0)
    iterate = step.product_of_tables(problem, math.inf)
    log_conditionals = problem.normalise_entries(iterate.log_conditionals + rng.random(problem.entry_count))
    system = step.system_at(problem, iterate._replace(log_conditionals=log_conditionals), problem.betas, 0.01)
    active = system.active.copy()
    active[: len(system.gains)] = (rng.random(len(problem.betas)) > 0.1)[problem.cell_rows]
    return problem, system._replace(gains=rng.uniform(0.9, 1.1, len(system.gains)), active=active)


def centred(problem, system, values):
    means = problem.sum_rows(system.dual_tables * values)[problem.cell_rows]
    return (values - means) * system.active[: len(values)]


@functools.cache
def solved_densely(model):
    """The solution by LAPACK, of the matrix that the system's definition gives column by column."""
    problem, system = system_off_the_path(model)
    rows, identity = problem.cell_rows, np.eye(len(problem.cell_rows))

    def misses(system, unknowns):
        free = centred(problem, system, unknowns)
        means = propagate(problem.layout, system, -system.couplings[rows] * free)[2][: len(rows)]
        left = system.residuals + system.gains * means - system.softness[rows] * free
        return centred(problem, system, left) + unknowns - free

    homogeneous = system._replace(drift=0 * system.drift, residuals=0 * system.residuals)
    matrix = np.transpose([misses(homogeneous, column) for column in identity])
    return np.linalg.solve(matrix, -misses(system, np.zeros(len(rows))))


@pytest.mark.parametrize("least_hidden", [0.0, 1.5, math.inf], ids=["all cuts", "some", "none"])
@pytest.mark.parametrize("model", MODELS)
def test_the_sweep_by_cells_equals_a_dense_solve_wherever_the_tree_is_cut(model, least_hidden, monkeypatch):
    problem, system = system_off_the_path(model)
    monkeypatch.setattr(fronts, "_LEAST_HIDDEN", least_hidden)
    sweep = CellSweep(problem.layout, fronts.plan_fronts(problem.layout))
    # Nothing may be left of an earlier system, whose pivots were other cells.
    sweep.factorise(system._replace(dual_tables=np.exp(problem.normalise_rows(-problem.log_tables)[0])))
    sweep.factorise(system)
    unknowns = sweep.solve(drifted_residuals(problem.layout, system))
    assert centred(problem, system, unknowns) == pytest.approx(solved_densely(model), abs=1e-9)


@pytest.mark.parametrize("model", ["zeros", "one wide cluster", "wide separators"])
def test_the_factors_of_another_system_lead_gmres_to_the_same_solution_sooner(model):
    problem, system = system_off_the_path(model)
    layout, start = problem.layout, step.product_of_tables(problem, math.inf)
    sweep = CellSweep(layout, fronts.plan_fronts(layout))
    sweep.factorise(step.system_at(problem, start, problem.betas, 0.02))
    unknowns, products = solve_by_gmres(layout, system, 1500, sweep.solve)
    # The residual is at most 0.01 sqrt(softness), and no eigenvalue is far below the softness.
    assert unknowns == pytest.approx(solved_densely(model), abs=0.01 / system.softness.min() ** 0.5)
    assert products < solve_by_gmres(layout, system, 1500)[1]


def test_a_factorisation_that_pauses_to_be_cancelled_gives_the_same_solution(monkeypatch):
    problem, system = system_off_the_path("one wide cluster")
    monkeypatch.setattr(cell_sweep, "_MOST_UNINTERRUPTED", 0)
    checks = record(monkeypatch, cell_sweep.cancellation, "check")
    sweep = CellSweep(problem.layout, fronts.plan_fronts(problem.layout))
    sweep.factorise(system)
    unknowns = sweep.solve(drifted_residuals(problem.layout, system))
    assert len(checks) > 1
    assert centred(problem, system, unknowns) == pytest.approx(solved_densely("one wide cluster"), abs=1e-9)


def test_the_live_entries_give_the_same_means_even_in_cells_that_are_all_but_dead():
    problem, _ = system_off_the_path("wide separators")
    layout, rng = problem.layout, np.random.default_rng(0)
    log_conditionals = problem.normalise_entries(-1000 * rng.random(problem.entry_count))
    weights = weigh(layout, log_conditionals, *distribute(layout, log_conditionals))
    live, values = live_part(layout, *weights), rng.normal(size=len(problem.cell_rows))
    assert live[0].entry_start[-1] < problem.entry_count / 2
    whole = conditional_means(layout, *weights, values)
    assert conditional_means(*live, values) == pytest.approx(whole, abs=1e-13)


def test_a_table_that_fills_a_leaf_cluster_is_eliminated_row_by_row():
    table = Term((0,), (1,), np.full((30, 4), -math.log(4)), np.zeros(30), 1.0, 1.0, 1.0, (0,))
    layout = lay_out(ClusterTree(((0,), (0, 1)), (-1, 0)), [[], [table]], [30, 4])
    # Each row has three unknowns and one state. The root has an unknown for each of those states.
    assert fronts.plan_fronts(layout).widths.tolist() == [3 + 1] * 30 + [30 + 1]


@pytest.mark.parametrize(("width", "count"), [(9, 0), (9, 6), (150, 101), (150, 150)])
@pytest.mark.parametrize("density", [0.02, 1.0])
def test_elimination_leaves_the_schur_complement_even_where_the_diagonal_is_zero(width, count, density):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(width, width)) * (rng.random((width, width)) < density)
    matrix[:count, :count] += 3 * np.roll(np.eye(count), count // 2, axis=0)
    np.fill_diagonal(matrix, 0)
    factors = matrix.copy()
    order, _ = eliminate(factors, count, 0.1)
    lower, upper = np.eye(width, count) - np.tril(factors, -1)[:, :count], np.triu(factors)[:count]
    rest = scipy.linalg.block_diag(np.zeros((count, count)), factors[count:, count:])
    assert order[count:].tolist() == list(range(count, width))
    assert lower @ upper + rest == pytest.approx(matrix[order], abs=1e-9)


def test_elimination_refuses_a_singular_matrix():
    with pytest.raises(np.linalg.LinAlgError):
        eliminate(np.ones((3, 3)), 2, 0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_each_method_equals_brute_force(seed, method, monkeypatch):
    force(monkeypatch, method)
    pdg = random_graph(seed, variable_count=5, arc_count=6)
    best, score = brute_force(pdg, gamma=0.3)
    infer = ConvexPDGInference(pdg, 0.3, "newton")
    assert infer.query(pdg.nodes()).values == pytest.approx(best, abs=1e-6)
    assert infer.inconsistency() == pytest.approx(score, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_reaches_the_limit_of_a_model_with_zeros(method, monkeypatch):
    force(monkeypatch, method)
    (expected,) = [answer for answer in CASES["mixed-0"]["expected"] if answer["gamma"] == "0+"]
    assert largest_error(ConvexPDGInference(load_case("mixed-0"), solver="newton"), expected) <= 1e-6


def test_factors_serve_for_several_steps_and_lead_to_the_limit_that_sweeps_find(monkeypatch):
    pdg = families.learned("alarm", 0)

    def solve():
        infer = ConvexPDGInference(pdg, solver="newton")
        marginals = infer.query(pdg.nodes(), joint=False).values()
        return np.concatenate([factor.values for factor in marginals]), infer.solution

    sweeps = record(monkeypatch, CellSweep, "factorise")
    monkeypatch.setattr(costs, "counted_sweep", lambda layout, *_: 100 * costs.product(layout))
    reused, solution = solve()
    assert solution.status == "optimal"
    assert 0 < len(sweeps) < solution.iterations / 3
    force(monkeypatch, "cells")
    assert reused == pytest.approx(solve()[0], abs=1e-6)


def test_a_model_too_wide_to_sweep_is_solved_by_iteration_in_the_callers_thread(monkeypatch):
    """With no thread of its own, a solve keeps to whatever limit BLAS has from the environment or joblib."""
    pdg = families.findings("insurance", 1)
    force(monkeypatch, "cells")
    swept = ConvexPDGInference(pdg, 0.1, "newton").inconsistency()
    monkeypatch.undo()
    forbid_sweeps(monkeypatch)
    monkeypatch.setattr(CellSweep, "factorise", lambda *_: pytest.fail("It was swept."))
    threads = record(monkeypatch, threading.Thread, "start")
    iterated = ConvexPDGInference(pdg, 0.1, "newton", show_progress=False)
    assert iterated.inconsistency() == pytest.approx(swept, abs=1e-9)
    assert not threads


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("threshold", [1e-3, 1.0])
def test_the_likely_part_is_a_distribution_on_fewer_entries(model, threshold):
    problem, system = system_off_the_path(model)
    part = wide.likely_part(problem.layout, system, math.log(threshold))
    assert 0 < len(part.system.drift) < problem.entry_count
    log_entries, log_features = distribute(part.layout, np.log(part.system.conditionals))
    assert np.isfinite(log_features).all()
    assert np.add.reduceat(np.exp(log_entries), part.layout.entry_start[:-1]) == pytest.approx(1)


@pytest.mark.parametrize("network", ["alarm", "child"])
def test_a_model_too_wide_to_sweep_reaches_the_limit_by_sweeps_of_its_likely_entries(network, monkeypatch):
    pdg = families.learned(network, 0)

    def solve():
        marginals = ConvexPDGInference(pdg, "0+", "newton").query(pdg.nodes(), joint=False).values()
        return np.concatenate([factor.values for factor in marginals])

    swept, create = solve(), linear._CellSolver.__init__

    def create_too_wide(solver, *arguments):
        create(solver, *arguments)
        solver._can_sweep = solver.sweeps_routinely = False

    monkeypatch.setattr(costs, "entry_sweep", lambda *_: costs.StepCost(math.inf, math.inf))
    monkeypatch.setattr(linear._CellSolver, "__init__", create_too_wide)
    monkeypatch.setattr(wide, "_LOG_THRESHOLDS", [math.log(1e-9)])
    sweeps = record(monkeypatch, CellSweep, "factorise")
    assert solve() == pytest.approx(swept, abs=1e-6)
    assert sweeps


def test_a_run_that_failed_is_not_repeated_where_no_part_can_be_swept(monkeypatch):
    problem, system = system_off_the_path("wide separators")
    solver = wide.WideSolver(problem.layout, costs.StepCost(1e10, bytes=0), most_products=2)
    assert solver.iterate(system)[0] is None
    runs = record(monkeypatch, wide, "solve_by_gmres")
    assert solver.iterate(system)[0] is None
    assert len(runs) == 1


def test_factors_that_would_exceed_the_memory_limit_are_never_made(monkeypatch):
    layout = system_off_the_path("wide separators")[0].layout
    monkeypatch.setattr(linear, "_USUAL_PRODUCTS", 10)
    monkeypatch.setattr(linear, "_MOST_PRODUCTS", 100)
    sweep = CellSweep(layout, fronts.plan_fronts(layout))
    held = sum(array.nbytes for arrays in (sweep._storage, sweep._steps, sweep._ports) for array in arrays)
    assert linear.LinearSolver(layout, 2 * held).can_sweep
    assert not linear.LinearSolver(layout, held - 1).can_sweep


def test_a_solve_that_runs_out_of_products_warns_unless_it_is_given_more_steps(monkeypatch):
    pdg = families.mixed(0)
    exact = ConvexPDGInference(pdg).inconsistency()
    forbid_sweeps(monkeypatch)
    monkeypatch.setattr(continuation, "_most_products", lambda problem: 30)
    infer = ConvexPDGInference(pdg, solver="newton")
    with pytest.warns(AccuracyWarning, match='gamma="auto"'):
        assert 0 < infer.inconsistency() - exact <= infer.solution.gap
    patient = ConvexPDGInference(pdg, solver="newton", max_iterations=200)
    assert patient.inconsistency() == pytest.approx(exact, abs=1e-6)
