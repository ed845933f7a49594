"""The lower bound is never above the inconsistency, and shows the conflicts that narrow sub-models hold."""

import itertools
import math
from functools import partial
from unittest import mock

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks import families
from pgmpy_pdg import ConvexPDGInference, SolverError, TimeLimitError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._pipeline import prepared
from pgmpy_pdg._pipeline.lower_bound import dual_values
from pgmpy_pdg._pipeline.lower_bound.bound import Budget, lower_bound
from pgmpy_pdg._pipeline.lower_bound.narrow_groups import bounded_order, cycle_groups, narrow_groups
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._program.terms import arc_numbers
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.registry import SOLVERS
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support import cancellation
from tests.builders import divergence, graph, marginal, product_of, random_graph, random_network, silenced

ROUNDING = 1e-10
USUAL = Budget()
SPLIT = Budget(newton_work=0, scaling_entries=0, cluster_entries=27, bucket_entries=12)
# A sparse structure stays whole, the solves stop early, and some tables fit no group.
HURRIED = Budget(newton_work=3e3, scaling_entries=0, cluster_entries=12, groups=2, group_steps=3)
SCALED = SPLIT._replace(scaling_entries=1e5)


def bound_of(pdg, gamma, budget=USUAL, memory_limit=1e9):
    """The bound, or the proof that it is infinite."""
    settings = Settings(resolve_gamma(pdg, gamma), 1e-6, None, memory_limit)
    plan = Plan(pdg.arcs, Domain(pdg.states), settings, next(s for s in SOLVERS if not s.is_exact))
    try:
        with mock.patch.object(prepared, "lower_bound", partial(lower_bound, budget=budget)):
            return plan.lower_bound()
    except NothingFitsError as proof:
        return proof


def blamed(proof):
    return arc_numbers(term for term in proof.terms if term.is_strict)


def with_statistics(pdg, seed, count=8, zeros=0.0, betas=(0.5, 1.0, 3.0)):
    """Add joint tables over one to three variables. The certain ones agree with each other."""
    rng, shape = np.random.default_rng([seed, 1]), list(pdg.get_cardinality().values())
    hidden = rng.dirichlet(np.ones(math.prod(shape))).reshape(shape)
    for _ in range(count):
        table = marginal(hidden, axes := rng.permutation(len(shape))[: rng.integers(1, 4)].tolist()).ravel()
        if (beta := rng.choice(betas)) < math.inf:
            table = rng.dirichlet(np.ones(len(table)))
            table[(table < table.max()) & (rng.random(len(table)) < zeros)] = 0
        pdg.add_arc([], axes, table / table.sum(), alpha=0, beta=beta)
    return pdg


def with_partial_tables(pdg, seed):
    """Add tables that give one cell and the sum of two, or only the ratio of two cells."""
    rng = np.random.default_rng([seed, 2])
    for alpha in 0, 0, 0, 0.5, 1:
        pair = rng.permutation(len(pdg.nodes()))[:2].tolist()
        first, second, _ = rng.dirichlet(np.ones(3))
        if rng.random() < 0.5:
            name = pdg.add_marginal(pair, {(0, 0): first, (1, (0, 1)): second})
        else:
            counts = {(0, 0): 50 * first, (0, 1): None, (1, 0): None, (1, 1): 50 * second}
            name = pdg.add_marginal(pair, counts, kind="counts", pseudo_count=1)
        pdg.set_weights(name, alpha=alpha)
    return pdg


def without_numbers(pdg):
    pdg.set_weights(pdg.arcs[0].name, alpha=1, beta=0)
    return pdg


MODELS = {
    "conditionals": lambda seed: random_graph(seed, 6, 12),
    "joint tables": lambda seed: with_statistics(random_graph(seed, 6, 0), seed, 24),
    "network": lambda seed: with_statistics(random_network(seed, 6, betas=(1.0, 4.0)), seed),
    "zeros": lambda seed: with_statistics(random_graph(seed, 6, 6, zeros=0.1), seed, zeros=0.1),
    "certain": lambda seed: with_statistics(random_network(seed, 6), seed, betas=(1.0, math.inf)),
    "silent": lambda seed: with_statistics(silenced(random_graph(seed, 6, 9), seed), seed, 4),
    "partial": lambda seed: with_partial_tables(random_graph(seed, 5, 6), seed),
    "no numbers": lambda seed: without_numbers(with_statistics(random_network(seed, 5), seed)),
}


def assert_bounds(pdg, gamma):
    """Check each budget against the engine, and return the bounds. The first is of the whole model."""
    solution = ConvexPDGInference(pdg, gamma).solution
    assert solution.status in ("optimal", "local")
    # A local minimum is above the global one. An optimum may be below it by the gap.
    highest = solution.inconsistency + (solution.gap if solution.status == "optimal" else 0) + ROUNDING
    bounds = [bound_of(pdg, gamma, budget) for budget in (USUAL, SCALED, SPLIT, HURRIED)]
    assert all(-math.inf < bound <= highest for bound in bounds)
    if solution.status == "optimal" and gamma != math.inf:
        assert bounds[0] == pytest.approx(solution.inconsistency, abs=1e-6)
    return bounds


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")
@pytest.mark.parametrize("gamma", [0, "0+", 0.05, "auto", 3])
@pytest.mark.parametrize("kind", MODELS)
def test_it_is_never_above_the_inconsistency_and_meets_it_on_a_small_model(kind, gamma):
    bounds = [assert_bounds(MODELS[kind](seed), gamma) for seed in range(2)]
    assert any(min(split) < whole - 1e-3 for whole, *split in bounds)


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")
@pytest.mark.parametrize("kind", ["network", "no numbers"])
def test_at_infinite_gamma_it_bounds_the_fit_of_the_best_network(kind):
    assert min(assert_bounds(MODELS[kind](0), math.inf)) > 0


def test_constants_of_presolve_and_free_variables_count():
    first, second = np.array([0.9, 0.1]), np.array([0.2, 0.8])
    pdg = graph({"A": 2, "free": 5}, ([], ["A"], first, 0.5), ([], ["A"], second, 0.5))
    disagreement = -2 * math.log(np.sqrt(first * second).sum())
    assert bound_of(pdg, 0) == pytest.approx(disagreement, abs=ROUNDING)
    assert bound_of(pdg, 2) == pytest.approx(disagreement - 2 * math.log(5), abs=ROUNDING)


@pytest.mark.parametrize("betas", [(1, 2, 5), (math.inf, 2, 5)])
def test_tables_too_large_for_any_group_pay_for_the_margin_that_they_share(betas):
    rng = np.random.default_rng(0)
    tables = rng.dirichlet(np.full(40 * 40, 0.1), 3).reshape(3, 40, 40)
    arcs = [([], [3, n], table.ravel(), 0, betas[n]) for n, table in enumerate(tables)]
    margins = tables.sum(axis=2)
    best = margins[0] if math.isinf(betas[0]) else np.exp(np.average(np.log(margins), 0, betas))
    costs = [
        b * divergence(best / best.sum(), m) for b, m in zip(betas, margins, strict=True) if b < math.inf
    ]
    assert bound_of(graph(dict.fromkeys(range(4), 40), *arcs), "0+") == pytest.approx(
        sum(costs), abs=ROUNDING
    )


def agreeing(chance):
    """The joint table of two fair bits that are equal with this chance."""
    return np.array([chance, 1 - chance, 1 - chance, chance]) / 2


def triangle_among_pairs(chance, beta=1.0, others=0.5):
    """All pairs of 26 bits. Three pairs make a triangle, and are independent of the other bits."""
    pdg, corners = graph(dict.fromkeys(range(26), 2)), {4, 11, 19}
    for pair in itertools.combinations(range(26), 2):
        inside = len(corners.intersection(pair))
        table = agreeing([others, 0.5, chance][inside])
        pdg.add_arc([], list(pair), table, 0, beta if inside == 2 else 1.0)
    return pdg


@pytest.mark.parametrize("others", [0.5, 0.99])
def test_a_frustrated_triangle_shows_even_among_stronger_tables(others):
    # Of three bits two are equal, so each pair is at best equal a third of the time.
    expected = 3 * divergence(agreeing(1 / 3), agreeing(0.1))
    assert bound_of(triangle_among_pairs(0.1, others=others), "0+") == pytest.approx(expected, abs=1e-6)


def test_a_weak_table_that_comes_too_late_for_the_groups_still_meets_the_strong_ones():
    pdg = graph(dict.fromkeys(range(16), 2))
    for pair in itertools.combinations(range(16), 2):
        pdg.add_arc([], list(pair), agreeing(0.5 if pair == (0, 15) else 0.99), 0)
    one_group = USUAL._replace(newton_work=0, scaling_entries=0, groups=1)
    assert bound_of(pdg, 0, one_group._replace(cycle_groups=0)) < ROUNDING
    assert 0.3 < bound_of(pdg, 0, one_group) < divergence(agreeing(0.99), agreeing(0.5))


def test_a_planted_table_shows_among_hundreds_that_agree():
    rng, network = np.random.default_rng(0), families.bnlearn("insurance")
    records, states = families.samples(network, 2000, rng), network.get_cardinality()
    pdg = graph(states)
    for first, second in itertools.combinations(states, 2):
        cells = records[first] * states[second] + records[second]
        counts = np.bincount(cells, minlength=states[first] * states[second])
        pdg.add_arc([], [first, second], counts / 2000, 0, name=f"{first} {second}")
    assert 0 <= bound_of(pdg, "0+") < ROUNDING

    # The planted table is a table's own reverse. The records still fit all the others.
    arc = next(arc for arc in pdg.arcs if arc.values.min() > 0.01)
    pdg.set_values(arc.name, arc.values[::-1])
    by_the_records = divergence(arc.values, arc.values[::-1])
    assert by_the_records / 2 < bound_of(pdg, "0+") <= by_the_records


def markov_grid(side):
    rng, pdg = np.random.default_rng(0), graph(dict.fromkeys(range(side * side), 2))
    places = np.arange(side * side).reshape(side, side)
    for line in [*places.tolist(), *places.T.tolist()]:
        for pair in itertools.pairwise(line):
            pdg.add_arc([], list(pair), rng.dirichlet(np.full(4, 2)))
    return pdg


def test_a_markov_network_is_bounded_through_its_partition_function():
    pdg = markov_grid(4)
    log_product = np.log(product_of(pdg))
    exact = -logsumexp(log_product)
    assert bound_of(pdg, 1, SPLIT._replace(bucket_entries=64)) == pytest.approx(exact, abs=ROUNDING)
    # With the entropy at its most, the likeliest state would give a bound too.
    crude = -log_product.max() - 16 * math.log(2)
    assert (crude + 3 * exact) / 4 < bound_of(pdg, 1, SPLIT._replace(bucket_entries=4)) < exact - 1e-3


@pytest.mark.parametrize("gamma", [1, 20])
def test_a_wide_network_keeps_the_conflict_of_its_tables_at_any_gamma(gamma):
    pdg = with_statistics(random_network(0, 8), 0, 20)
    narrowest = SPLIT._replace(bucket_entries=1)
    assert bound_of(pdg, gamma, narrowest) >= bound_of(pdg, 0, narrowest) > 1


def test_mechanisms_in_a_cycle_gain_from_entropy_past_the_convex_gamma():
    pdg = graph({"A": 2, "B": 2}, (["A"], ["B"], np.eye(2)), (["B"], ["A"], np.eye(2)))
    assert bound_of(pdg, 3) == pytest.approx(-3 * math.log(2), abs=ROUNDING)


def test_a_variable_of_no_group_has_only_the_entropy_that_its_tables_leave():
    table = np.random.default_rng(0).dirichlet(np.full(200, 0.1))
    pdg = graph({"X": 200}, ([], ["X"], table, 0, 3))
    assert bound_of(pdg, 1, SPLIT) == pytest.approx(-4 * math.log((table**0.75).sum()), abs=ROUNDING)


def test_a_certain_triangle_is_proved_infeasible_and_named():
    pdg = triangle_among_pairs(0.1, beta=math.inf)
    result = bound_of(pdg, "0+")
    assert result.is_proved
    assert ConvexPDGInference(pdg, "0+", "mixture", max_iterations=5).solution.status == "infeasible"
    assert [pdg.arcs[number].targets for number in blamed(result)] == [(4, 11), (4, 19), (11, 19)]


def test_a_proof_names_a_table_that_only_lent_its_zeros():
    never_first = np.repeat([0, 1 / 100], 100)
    pdg = graph(
        {"X": 2, "Y": 100, "Z": 2},
        ([], ["X", "Y"], never_first),
        ([], ["X", "Z"], agreeing(0.7)),
        (["Z"], ["X"], [[1, 1], [0, 0]]),
    )
    assert {0, 2} <= set(blamed(bound_of(pdg, "0+", SPLIT)))


@pytest.mark.parametrize("gamma", [0, 1])
@pytest.mark.parametrize("budget", [USUAL, SPLIT, HURRIED])
def test_the_arcs_of_a_proof_clash_by_themselves(budget, gamma):
    proofs = 0
    for seed in range(12):
        pdg = with_statistics(
            random_graph(seed, 6, 4, zeros=0.3), seed, 10, zeros=0.35, betas=(1, 1, math.inf)
        )
        if isinstance(result := bound_of(pdg, gamma, budget), NothingFitsError):
            named = [pdg.arcs[number] for number in blamed(result)]
            alone = graph(pdg.states, *[(a.sources, a.targets, a.values, 0, a.beta) for a in named])
            assert ConvexPDGInference(alone, 0).solution.status == "infeasible"
            proofs += 1
    assert proofs >= 3


@pytest.mark.parametrize("gamma", [0, 0.5])
def test_a_solver_that_refuses_or_fails_leaves_a_weaker_bound(gamma, monkeypatch):
    def fail(*_):
        raise SolverError

    pdg = MODELS["network"](0)
    exact, cramped = bound_of(pdg, gamma), bound_of(pdg, gamma, memory_limit=1)
    monkeypatch.setattr(dual_values, "solve_by_newton", fail)
    assert -math.inf < bound_of(pdg, gamma) == cramped < exact


def test_it_stops_at_the_time_limit(monkeypatch):
    pdg = markov_grid(3)
    with cancellation.stoppable(1000):
        monkeypatch.setattr(cancellation, "should_stop", lambda: True)
        with pytest.raises(TimeLimitError):
            bound_of(pdg, 1, SPLIT)


def test_the_groups_have_small_junction_trees_that_cover_their_scopes():
    rng = np.random.default_rng(0)
    states = rng.integers(1, 4, 30).tolist()
    scopes = [tuple(rng.permutation(30)[: rng.integers(1, 4)].tolist()) for _ in range(200)]
    assert not bounded_order(scopes, states, 40).is_narrow
    groups = narrow_groups(scopes, states, 40, 50)
    assert {number for group in groups for number in group.numbers} == set(range(200))
    for numbers, tree in groups + cycle_groups(scopes, states, 40, 4):
        assert max(tree.sizes(states)) <= 40
        assert all(tree.covers(scopes[number]) for number in numbers)
        # In a junction tree each variable enters once on the way down.
        entering = sum(len(c) - len(s) for c, s in zip(tree.clusters, tree.separators, strict=True))
        assert entering == len(set().union(*tree.clusters))
