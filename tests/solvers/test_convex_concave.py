"""Weights beyond the convex case, against grid searches and closed forms."""

import itertools
import math
import warnings

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor
from scipy.special import entr, rel_entr

from pgmpy_pdg import AccuracyWarning, ConvexPDGInference, LocalMinimumWarning, ProbabilisticDependencyGraph
from tests.builders import graph, random_graph

SOLVERS = ["newton", "CLARABEL"]
TOLERANCES = {"newton": 1e-6, "CLARABEL": 1e-3}
pytestmark = pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")


def wants_independence(belief):
    """Its score is KL(μ ‖ belief) + γ I(X; Y)."""
    arcs = [([], "X", [0.5, 0.5], 1, 0), ([], "Y", [1, 0], 1, 0), ([], ["X", "Y"], belief, 0, 1)]
    return graph({"X": 2, "Y": 2}, *arcs)


def grid_search(belief, gamma):
    """The best table and its score, on a grid over P(X), P(Y | X = 0) and P(Y | X = 1) that zooms in."""
    centre, radius = np.full(3, 0.5), 0.5
    for _ in range(16):
        axes = [np.linspace(max(at - radius, 0), min(at + radius, 1), 41) for at in centre]
        x, y0, y1 = (axis.ravel() for axis in np.meshgrid(*axes))
        tables = np.column_stack([x * y0, x * (1 - y0), (1 - x) * y1, (1 - x) * (1 - y1)])
        y = tables[:, 0] + tables[:, 2]
        information = entr(x) + entr(1 - x) + entr(y) + entr(np.abs(1 - y)) - entr(tables).sum(axis=1)
        scores = rel_entr(tables, belief).sum(axis=1) + gamma * information
        best = scores.argmin()
        centre, radius = np.array([x[best], y0[best], y1[best]]), radius / 3
    return tables[best], scores[best]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gamma", [0.3, 2, 10])
@pytest.mark.parametrize("belief", [[0.5, 0.1, 0.15, 0.25], [0.05, 0.6, 0.33, 0.02]])
def test_two_variables_against_a_grid_search(belief, gamma, solver):
    table, score = grid_search(belief, gamma)
    infer = ConvexPDGInference(wants_independence(belief), gamma, solver)
    assert infer.query(["X", "Y"]).values.ravel() == pytest.approx(table, abs=TOLERANCES[solver])
    assert infer.inconsistency() == pytest.approx(score, abs=1e-6)
    assert infer.solution.status == "local"


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_saddle_is_left(solver):
    belief = [0.49, 0.01, 0.01, 0.49]
    table, score = grid_search(belief, 5)
    infer = ConvexPDGInference(wants_independence(belief), 5, solver)
    assert infer.inconsistency() == pytest.approx(score, abs=1e-6)
    assert table.max() > 0.8


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_the_score_falls_to_a_local_minimum(seed, solver):
    pdg = random_graph(seed, variable_count=4, arc_count=6, zeros=0.1, betas=(0.0, 1.0, 5.0))
    infer = ConvexPDGInference(pdg, 3, solver)
    solution, joint = infer.solution, infer.query(pdg.nodes())
    assert solution.status == "local"
    assert solution.descent[0] > solution.descent[-1] == pytest.approx(pdg.score(joint, 3), abs=1e-9)
    assert all(later <= earlier + 1e-12 for earlier, later in itertools.pairwise(solution.descent))
    rng = np.random.default_rng(seed)
    for _ in range(50):
        values = joint.values * np.exp(rng.normal(scale=0.02, size=joint.values.shape))
        neighbour = DiscreteFactor(joint.variables, joint.cardinality, values / values.sum())
        assert pdg.score(neighbour, 3) > solution.inconsistency - 1e-7


def three_basins():
    """Y copies X, and is also believed to be independent of it. That costs nothing if X is constant."""
    pdg = graph({"X": 3, "Y": 3}, ([], "X", [0.38, 0.31, 0.31]), ([], "Y", np.full(3, 1 / 3), 1, 0))
    pdg.add_arc("X", "Y", np.eye(3), 0)
    return pdg


def test_restarts_find_a_lower_minimum_and_repeat():
    found = []
    for seed in range(5):
        pdg = random_graph(seed, betas=(1.0,))
        first, best, again = (ConvexPDGInference(pdg, 4, restarts=n, seed=5).solution for n in (0, 6, 6))
        assert best == again
        assert best.inconsistency <= first.inconsistency
        assert first.inconsistency - first.gap <= best.inconsistency + 1e-9
        found.append(first.inconsistency - best.inconsistency)
    assert max(found) > 0.01


def test_a_minimum_at_a_vertex():
    infer = ConvexPDGInference(three_basins(), 5)
    assert infer.query(["X"]).values == pytest.approx([1, 0, 0], abs=1e-6)
    assert infer.inconsistency() == pytest.approx(-math.log(0.38))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bayesian_network_is_found_without_presolve(solver):
    infer = ConvexPDGInference(ProbabilisticDependencyGraph.from_bnlearn("asia"), 5, solver, presolve=False)
    assert infer.query(["lung"]).values == pytest.approx([0.055, 0.945], abs=TOLERANCES[solver])
    assert infer.inconsistency() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("gamma", "message"), [(2, "exceeds beta/alpha"), ("0+", "alpha > 0 but beta = 0")])
def test_the_user_is_warned_once(gamma, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        infer = ConvexPDGInference(wants_independence([0.4, 0.1, 0.2, 0.3]), gamma)
        infer.query(["X"]), infer.query(["Y"], {"X": 0}), infer.inconsistency(), infer.solution
    (warning,) = caught
    assert (warning.category, warning.filename) == (LocalMinimumWarning, __file__)
    assert all(words in str(warning.message) for words in (message, "'-> X', '-> Y'", "local minimum"))


def test_a_models_own_methods_warn_on_each_of_the_users_lines():
    pdg = wants_independence([0.4, 0.1, 0.2, 0.3])
    pdg.gamma = "0+"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        pdg.get_state_probability({"X": 0})
        pdg.simulate(1, seed=0, show_progress=False)
    assert [(each.category, each.filename) for each in caught] == 2 * [(LocalMinimumWarning, __file__)]


def test_a_descent_that_is_cut_short_says_so():
    infer = ConvexPDGInference(random_graph(1, betas=(0.1,)), 4, max_iterations=2)
    with pytest.warns(AccuracyWarning, match="misses the tolerance"):
        infer.calibrate()
    assert infer.solution.status == "inaccurate"


def test_a_crawling_descent_knows_how_far_it_has_to_go():
    pdg = random_graph(39, variable_count=6, betas=(0.5, 1, 2, math.inf))
    short, long = (ConvexPDGInference(pdg, 1.5, max_iterations=rounds) for rounds in (200, 400))
    with pytest.warns(AccuracyWarning, match="misses the tolerance"):
        early, late = (infer.query([4, 5]).values for infer in (short, long))
    assert 1e-5 < np.abs(early - late).max() < short.solution.error


@pytest.mark.parametrize("solver", SOLVERS)
def test_arcs_without_numbers_still_bring_their_structure_to_the_limit(solver):
    """SInc is H(Z | X, Y) + H(X) + H(Y) − H(X, Y, Z) = I(X; Y), where entropy alone would tie X to Y."""
    table = np.array([[0.5, 0.99, 0.99, 0.5], [0.5, 0.01, 0.01, 0.5]])
    arcs = [(["X", "Y"], "Z", table), ([], "X", [0.9, 0.1], 1, 0), ([], "Y", [0.9, 0.1], 1, 0)]
    pdg = graph(dict.fromkeys("XYZ", 2), *arcs, ([], "Z", [0.6, 0.4], 0))
    infer = ConvexPDGInference(pdg, "0+", solver)
    joint, tolerance = infer.query(["X", "Y"]).values, TOLERANCES[solver]
    assert joint == pytest.approx(np.outer(joint.sum(axis=1), joint.sum(axis=0)), abs=tolerance)
    assert infer.query(["Z"]).values == pytest.approx([0.6, 0.4], abs=tolerance)
    assert infer.inconsistency() == pytest.approx(0, abs=tolerance)
    assert infer.solution.status == "local"


def test_an_arc_without_numbers_beside_one_with_them_is_proper():
    pdg = graph({"X": 2}, ([], "X", [1, 0], 1, 0), ([], "X", [0.3, 0.7], 0, 1))
    infer = ConvexPDGInference(pdg)
    assert infer.query(["X"]).values == pytest.approx([0.3, 0.7])
    assert (infer.solution.status, infer.solution.descent) == ("optimal", ())


@pytest.mark.parametrize("gamma", ["0+", 2])
def test_certain_tables_that_conflict_are_still_infeasible(gamma):
    arcs = [("X", "Y", [[0.2, 0.6], [0.8, 0.4]], 1, math.inf), ([], "Y", [0.7, 0.3], 0, math.inf)]
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.5, 0.5], 1, 0), *arcs)
    assert ConvexPDGInference(pdg, gamma).inconsistency() == math.inf
