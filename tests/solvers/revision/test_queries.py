"""γ = ∞ by a query for each term, against one tree, brute force, finite differences and pgmpy."""

import itertools
import math

import numpy as np
import pytest
from pgmpy.inference import VariableElimination

from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    ProbabilisticDependencyGraph,
    TimeLimitError,
    TooLargeError,
)
from pgmpy_pdg._distribution.network import Evidence
from pgmpy_pdg._program import split
from pgmpy_pdg._solvers.revision.query_lagrangian import QueryLagrangian, QueryTables
from pgmpy_pdg._solvers.revision.query_solver import RevisionByQueries
from pgmpy_pdg._solvers.revision.structural_zeros import with_zeros
from pgmpy_pdg._solvers.revision.support import Queries
from tests.builders import assert_same, best_network, graph, random_network, silenced

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HALVES = [0.5, 0.5]


@pytest.fixture
def always_split(monkeypatch):
    monkeypatch.setattr(split, "_PRODUCTS_PER_ENTRY", 10**9)


def engine(pdg, **options):
    return ConvexPDGInference(pdg, math.inf, **options)


def is_split(infer):
    return {fit.method for fit in infer._optimum.solved(False).fits} == {RevisionByQueries()}


def assert_as_on_one_tree(pdg, **options):
    ours, tree = engine(pdg, **options), engine(pdg, junction_tree="joint", **options)
    assert (is_split(ours), is_split(tree)) == (True, False)
    assert ours.solution.status == tree.solution.status
    assert ours.inconsistency() == pytest.approx(tree.inconsistency(), abs=1e-6)
    assert ours.conflicts()["inconsistency"].sum() == pytest.approx(ours.inconsistency(), abs=1e-6)
    assert ours.query(pdg.nodes()).values == pytest.approx(tree.query(pdg.nodes()).values, abs=1e-6)
    return ours


def with_tables(seed, first_beta=2.0, zeros=0.0, network_zeros=0.0, betas=(0.5, 1.0, 4.0)):
    """A network of six variables, with five joint or conditional tables of up to three."""
    pdg, rng = random_network(seed, 6, network_zeros, betas), np.random.default_rng(seed)
    states = np.array(list(pdg.get_cardinality().values()))
    for number, (source_count, size) in enumerate([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)]):
        scope = rng.permutation(6)[:size].tolist()
        sources, targets = scope[:source_count], scope[source_count:]
        table = rng.dirichlet(np.full(states[targets].prod(), 4), states[sources].prod()).T
        table[(table < table.max(axis=0)) & (rng.random(table.shape) < zeros)] = 0
        pdg.add_arc(sources, targets, table / table.sum(axis=0), 0, 1.0 if number else first_beta)
    return pdg


def with_crosstabs(network, count, pseudo_count=0.5, beta=1.0):
    pdg, rng = ProbabilisticDependencyGraph.from_bnlearn(network), np.random.default_rng(0)
    frame, states = ConvexPDGInference(pdg).simulate(500, seed=0), pdg.states
    codes = {v: np.array([states[v].index(state) for state in frame[v]]) for v in states}
    pairs = list(itertools.combinations(states, 2))
    for first, second in (pairs[number] for number in rng.permutation(len(pairs))[:count]):
        counts = np.full((len(states[first]), len(states[second])), pseudo_count)
        np.add.at(counts, (codes[first], codes[second]), 1)
        pdg.add_arc([], [first, second], counts.ravel() / counts.sum(), alpha=0, beta=beta)
    return pdg


def tables_of(pdg):
    (task,) = engine(pdg, presolve=False)._inquiry.plan.tasks
    queries = Queries(task.split, task.cardinalities)
    return QueryTables(queries, queries.restricted(queries.allowed))


@pytest.mark.usefixtures("always_split")
class TestSmallModels:
    @pytest.mark.parametrize("beta", [2, 500, math.inf])
    @pytest.mark.parametrize("seed", range(2))
    def test_equals_brute_force(self, seed, beta):
        infer = assert_as_on_one_tree(pdg := with_tables(seed, beta))
        joint, score = best_network(pdg)
        assert infer.inconsistency() == pytest.approx(score, abs=1e-6)
        assert infer.query(pdg.nodes()).values == pytest.approx(joint, abs=2e-6)

    @pytest.mark.parametrize("presolve", [True, False])
    @pytest.mark.parametrize("seed", range(3))
    def test_silent_rows_certain_mechanisms_and_a_networks_zeros(self, seed, presolve):
        pdg = with_tables(seed, network_zeros=0.2, betas=(1.0, 4.0, math.inf))
        assert_as_on_one_tree(silenced(pdg, seed), presolve=presolve)

    @pytest.mark.parametrize("seed", range(4))
    def test_the_zeros_of_added_tables_are_met_exactly(self, seed):
        infer = assert_as_on_one_tree(pdg := with_tables(seed, zeros=0.1))
        arcs = [arc for arc in pdg.arcs if (arc.values == 0).any()]
        assert arcs
        for arc in arcs:
            masses = infer.query([*arc.targets, *arc.sources]).values.reshape(arc.values.shape)
            assert not masses[arc.values == 0].any()

    def test_partial_tables_and_a_mechanism_of_two_variables(self):
        rng, pdg = np.random.default_rng(0), graph({"A": 4, "B": 2, "C": 3, "D": 4})
        pdg.set_weights(pdg.add_marginal("A", {0: 0.4}), alpha=1)
        pdg.add_arc("A", ["C", "B"], rng.dirichlet(np.full(6, 3), 4).T)
        pdg.add_arc("C", "D", rng.dirichlet(np.full(4, 3), 3).T)
        pdg.add_marginal("D", {1: 0.5, 2: 0.1}, beta=3)
        pdg.add_arc([], ["D", "A"], rng.dirichlet(np.full(16, 3)), alpha=0)
        assert_as_on_one_tree(pdg)

    @pytest.mark.parametrize("rarity", [1e-12, 1e-200])
    def test_a_rare_row_is_revised_like_a_common_one(self, rarity):
        """At the second rarity the masses underflow, and the passes are made in logarithms."""
        rare, effect = [rarity, 1 - rarity], [[0.9, 0.5, 0.6, 0.2], [0.1, 0.5, 0.4, 0.8]]
        arcs = ([], "Q", rare), ([], "R", rare), (["Q", "R"], "X", effect), ([], "X", [0.9, 0.1], 0, 20)
        pdg = graph(dict.fromkeys("QRX", 2), *arcs)
        infer = assert_as_on_one_tree(pdg)
        # Every row is tilted alike by the table's pull, however rare it is.
        table = infer.to_bayesian_network().get_cpds("X").get_values()
        tilts = table[0] / table[1] / np.divide(*effect)
        assert tilts[0] == pytest.approx(tilts[3], rel=1e-5)
        assert tilts[0] > 10

    @pytest.mark.parametrize("zeros", [0.0, 0.1])
    def test_a_tighter_solve_closes_in_on_the_same_minimum(self, zeros):
        pdg = with_tables(0, zeros=zeros)
        loose, tight = engine(pdg, tolerance=1e-3), engine(pdg, tolerance=1e-12, junction_tree="joint")
        _, tighter = itertools.islice(loose._optimum.tighter_solves(False), 2)
        assert tighter.solution.error <= 1e-9 < loose.solution.error
        assert tighter.solution.inconsistency == pytest.approx(tight.inconsistency(), abs=1e-9)
        joint = tighter.network.joint(tuple(range(6)), Evidence({}, ())).tables[0]
        assert joint == pytest.approx(tight.query(pdg.nodes()).values, abs=1e-9)

    def test_an_observation_that_needs_one_of_two_causes_makes_the_likelier_one_certain(self):
        either = (["A", "B"], "C", [[1, 0, 0, 0], [0, 1, 1, 1]])
        pdg = graph(dict.fromkeys("ABC", 2), ([], "A", [0.9, 0.1]), ([], "B", [0.7, 0.3]), either)
        pdg.add_observation("C", 1)
        infer = assert_as_on_one_tree(pdg)
        assert infer.inconsistency() == pytest.approx(-math.log(0.3), abs=1e-6)
        with pytest.raises(ImpossibleEvidenceError, match=r"from zero\.$"):
            infer.query(["C"], {"A": 0, "B": 0})

    def test_a_zero_that_a_later_one_makes_needless_is_taken_back(self):
        # A goes first, as it has a part in most of the forbidden mass. But B and D have to go in any case.
        rarities = {"A": 1e-6, "B": 1e-3, "C": 1.5e-3, "D": 1e-3, "E": 1.5e-3}
        pdg = graph(dict.fromkeys(rarities, 2), *(([], v, [p, 1 - p]) for v, p in rarities.items()))
        for pair in "AB", "BC", "AD", "DE":
            pdg.add_arc([], list(pair), [0, 0.2, 0.2, 0.6], alpha=0)
        tables = tables_of(pdg)
        closed = with_zeros(tables, tables.network.log_tables, np.zeros(10, bool))
        assert closed.inputs[::2].tolist() == [True, False, True, False, True]

    def test_a_fit_that_nothing_can_better_is_optimal_and_a_chosen_zero_proves_nothing(self):
        pdg = graph({"X": 2, "Y": 2}, ([], "X", HALVES), ([], "Y", HALVES))
        met, excluding = pdg.copy(), pdg.copy()
        met.add_arc([], ["X", "Y"], [0.25] * 4, alpha=0)
        excluding.add_arc([], ["X", "Y"], [0, 1 / 3, 1 / 3, 1 / 3], alpha=0)
        assert [engine(model).solution.status for model in (met, excluding)] == ["optimal", "local"]

    def test_restarts_find_a_lower_minimum(self):
        agreement = ("X", "Y", [[0.99, 0.01], [0.01, 0.99]], 0, 50)
        pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.99, 0.01]), ([], "Y", [0.4, 0.6], 1, 20), agreement)
        often = assert_as_on_one_tree(pdg, restarts=8)
        assert often.inconsistency() < engine(pdg).inconsistency() - 0.1

    def test_certain_tables_that_cannot_be_met(self):
        agreement = ("X", "Y", [[0.99, 0.01], [0.01, 0.99]], 0, math.inf)
        pdg = graph({"X": 2, "Y": 2}, ([], "X", HALVES, 1, math.inf), ([], "Y", HALVES), agreement)
        with pytest.raises(InfeasibleModelError, match="no tables for this graph"):
            engine(pdg).calibrate()
        pdg.add_marginal("Y", [0.9, 0.1], exact=True)
        with pytest.raises(InfeasibleModelError, match="no distribution meets"):
            engine(pdg).calibrate()

    @pytest.mark.parametrize("in_logs", [False, True])
    def test_the_gradient_equals_finite_differences(self, in_logs, monkeypatch):
        tables, rng = tables_of(with_tables(1, math.inf, zeros=0.2)), np.random.default_rng(0)
        assert tables.loses_mass
        marginals = tables.marginals
        monkeypatch.setattr(tables, "marginals", lambda log_tables: marginals(log_tables, in_logs))
        objective = QueryLagrangian(tables, 7.0, rng.normal(size=len(tables.cells)))
        start, *directions = rng.normal(size=(4, len(tables.free)))
        point = objective.at(tables.moved(tables.network.log_tables, start))
        for direction in directions:
            ahead, behind = (
                objective.at(tables.moved(point.log_tables, h * direction)) for h in (1e-5, -1e-5)
            )
            slope = (tables.stiffness * point.masses * point.gradient) @ direction
            assert slope == pytest.approx((ahead.value - behind.value) / 2e-5, rel=1e-6)

    def test_a_split_that_does_not_fit_gives_way_to_a_tree_that_does(self):
        pdg = graph(dict.fromkeys(range(3), 6))
        for variable in range(3):
            pdg.add_arc(list(range(variable)), [variable], np.full((6, 6**variable), 1 / 6))
        for *sources, target in itertools.permutations(range(3), 2):
            pdg.add_arc(sources, [target], np.eye(6) * 0.4 + 0.1, alpha=0)
        roomy, tight = engine(pdg), engine(pdg, memory_limit=250 * 6**3)
        assert (is_split(roomy), is_split(tight)) == (True, False)
        assert tight._inquiry.plan.cost().bytes == 250 * 6**3
        tight.max_calibrate()
        assert tight.inconsistency() == pytest.approx(roomy.inconsistency(), abs=1e-6)


@pytest.fixture(scope="module")
def crowded():
    return with_crosstabs("alarm", 300)


def test_the_cheaper_way_is_taken_though_one_tree_fits(monkeypatch):
    few, many = (with_crosstabs("alarm", count) for count in (2, 20))
    infer = engine(many)
    assert (is_split(engine(few)), is_split(infer)) == (False, True)
    monkeypatch.setattr(split, "_PRODUCTS_PER_ENTRY", 0)
    tree = engine(many)
    assert not is_split(tree)
    assert tree.inconsistency() == pytest.approx(infer.inconsistency(), abs=1e-9)
    for arc in many.arcs:
        assert_same(infer.query([*arc.sources, *arc.targets]), tree.query([*arc.sources, *arc.targets]))


def test_hundreds_of_crosstabs_need_no_wide_tree_at_any_point(crowded):
    infer = engine(crowded, memory_limit=4e6)
    assert infer.solution.status == "local"
    network = infer.to_bayesian_network()
    assert crowded.score(network, math.inf) == pytest.approx(infer.inconsistency(), abs=1e-9)
    assert infer.conflicts()["inconsistency"].sum() == pytest.approx(infer.inconsistency(), abs=1e-9)
    assert engine(infer.repaired_model()).solution.status == "optimal"
    peer, asked = VariableElimination(network), (["HR", "CVP"], {"BP": "LOW"})
    assert_same(infer.query(*asked), peer.query(*asked, show_progress=False))
    assert infer.map_query(*asked) == peer.map_query(*asked, show_progress=False)
    rows = infer.simulate(3, seed=0).drop(columns="HR")
    modes = [infer.map_query(["HR"], row.to_dict())["HR"] for _, row in rows.iterrows()]
    assert infer.predict(rows)["HR"].tolist() == modes
    infer.calibrate()
    assert max(map(len, infer.get_clique_beliefs())) <= 6


def test_the_error_is_no_less_than_the_distance_to_a_tighter_solve(crowded):
    infer, tighter = engine(crowded), engine(crowded, tolerance=1e-11)
    ours, theirs = (each.query(crowded.nodes(), joint=False) for each in (infer, tighter))
    assert 0 < max(np.abs(ours[v].values - theirs[v].values).max() for v in ours) <= infer.solution.error


@pytest.mark.parametrize("options", [{"pseudo_count": 0.0}, {"beta": 500}])
def test_crosstabs_with_zeros_or_with_the_weight_of_their_counts(options):
    infer = engine(with_crosstabs("alarm", 100, **options))
    assert infer.solution.status == "local"
    assert infer.conflicts()["inconsistency"].sum() == pytest.approx(infer.inconsistency(), abs=1e-6)


def test_a_step_grows_no_faster_than_the_tables():
    def size(infer):
        return infer._inquiry.plan.cost().entries

    few, many = (size(engine(with_crosstabs("alarm", count))) for count in (60, 600))
    assert few < many < 10 * few


def test_limits(crowded):
    with pytest.raises(TimeLimitError):
        engine(crowded, time_limit=1e-9).calibrate()
    with pytest.raises(TooLargeError, match="Solving this model"):
        engine(crowded, memory_limit=1e5).calibrate()
    infer = engine(with_crosstabs("alarm", 30, pseudo_count=0.0), max_iterations=3)
    with pytest.warns(AccuracyWarning, match="L-BFGS misses the tolerance"):
        infer.calibrate()
    assert infer.solution.iterations == 3


def test_a_split_solve_is_no_hint_for_a_solve_on_the_tree():
    pdg = with_crosstabs("child", 25)
    earlier = engine(pdg)
    assert is_split(earlier)
    assert engine(pdg, warm_start=earlier).solution.iterations == 0
    warm, cold = (ConvexPDGInference(pdg, 1, solver="newton", warm_start=start) for start in (earlier, None))
    assert warm.inconsistency() == cold.inconsistency()
