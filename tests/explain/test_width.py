"""The refusal of a wide model names arcs without which it fits. The engine itself is the judge."""

import itertools
import math
import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, TooLargeError
from pgmpy_pdg._explain.width import advice as width
from pgmpy_pdg._explain.width import thinning
from pgmpy_pdg._pipeline import solve
from pgmpy_pdg._solvers.protocol import Shortcut, first_answer
from tests.builders import graph, random_graph, random_network

MIXTURE, INFINITY = 'solver="mixture"', "gamma=math.inf"


def with_pairs(pdg, pairs, alpha=0, beta=1):
    rng, sizes = np.random.default_rng(0), pdg.get_cardinality()
    for first, second in pairs:
        table = rng.dirichlet(np.full(sizes[first] * sizes[second], 20))
        pdg.add_arc([], [first, second], table, alpha, beta, f"{first}+{second}")
    return pdg


def all_pairs(count, states):
    return with_pairs(graph(dict.fromkeys(range(count), states)), itertools.combinations(range(count), 2))


def chain(count, states):
    rng = np.random.default_rng(0)
    links = [(v, v + 1, rng.dirichlet(np.full(states, 20), states).T) for v in range(count - 1)]
    return graph(dict.fromkeys(range(count), states), ([], 0, np.full(states, 1 / states)), *links)


def without(pdg, names):
    reduced = pdg.copy()
    for name in names:
        reduced.remove_arc(name)
    return reduced


def refusal(pdg, **options):
    with pytest.raises(TooLargeError) as caught:
        ConvexPDGInference(pdg, **options).query([next(iter(pdg.nodes()))])
    return caught.value


class BegunError(Exception):
    """The engine found room, and went on to a solver."""


def shortcuts_alone(methods, task, request):
    if not isinstance(methods[0], Shortcut):
        raise BegunError
    return first_answer(methods, task, request)


def is_admitted(pdg, **options):
    """Whether the engine would begin to solve. Nothing is solved, and a refusal is not explained."""
    with (
        mock.patch.object(solve, "first_answer", shortcuts_alone),
        mock.patch.object(width.Width, "explained", lambda self, error: error),
    ):
        try:
            ConvexPDGInference(pdg, **options).inconsistency()
        except (TooLargeError, BegunError) as error:
            return isinstance(error, BegunError)
    return True


def assert_true_and_needed(pdg, arcs, **options):
    assert is_admitted(without(pdg, arcs), **options)
    assert not any(is_admitted(without(pdg, set(arcs) - {name}), **options) for name in arcs)


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.AccuracyWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gamma": "auto"},
        {"gamma": 0, "memory_limit": 40_000},
        {"presolve": False},
        {"solver": "newton", "gamma": 0.01},
        {"solver": "CLARABEL", "memory_limit": 400_000},
    ],
    ids=str,
)
def test_the_model_is_solved_without_the_named_arcs(options):
    options, refused = {"memory_limit": 15_000} | options, 0

    def ask(pdg):
        infer = ConvexPDGInference(pdg, **options)
        return infer.query_bounds([0, 1]) if options.get("gamma") == 0 else infer.query([0])

    for seed in range(6):
        pdg, arcs = random_graph(seed, variable_count=7, arc_count=14), ()
        try:
            ask(pdg)
        except TooLargeError as error:
            refused, arcs = refused + 1, error.arcs
        assert len(arcs) < len(pdg.arcs)
        ask(without(pdg, arcs))
    assert refused >= 3


@pytest.mark.parametrize("seed", range(4))
def test_a_small_model_loses_as_few_arcs_as_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.combinations(range(6), 2)))[:12].tolist()
    pdg = with_pairs(graph(dict(enumerate(rng.integers(7, 14, 6).tolist()))), pairs)
    arcs, names = refusal(pdg, memory_limit=3e6).arcs, [arc.name for arc in pdg.arcs]
    assert_true_and_needed(pdg, arcs, memory_limit=3e6)
    fewer = itertools.combinations(names, len(arcs) - 1)
    assert not any(is_admitted(without(pdg, some), memory_limit=3e6) for some in fewer)


def test_only_the_tables_of_long_range_are_named_wherever_they_stand():
    band = [(v, v + step) for step in (1, 2, 3) for v in range(60 - step)]
    far = [(2, 31), (9, 50), (20, 57), (14, 41)]
    pairs = np.random.default_rng(0).permutation(band + far).tolist()
    error = refusal(with_pairs(graph(dict.fromkeys(range(60), 5)), pairs), memory_limit=1e7)
    assert sorted(error.arcs) == sorted(f"{first}+{second}" for first, second in far)
    assert f"without the 4 arcs {list(error.arcs)}." in str(error)


def test_a_long_list_is_cut_short_in_the_text_alone():
    pdg = all_pairs(12, 4)
    error = refusal(pdg, memory_limit=3e6)
    assert f"without {len(error.arcs)} of its 66 arcs" in str(error)
    assert [name for name in error.arcs if repr(name) in str(error)] == list(error.arcs[:5])
    assert_true_and_needed(pdg, error.arcs, memory_limit=3e6)
    copied = pickle.loads(pickle.dumps(error))
    assert (copied.arcs, str(copied)) == (error.arcs, str(error))
    assert refusal(pdg, memory_limit=3e6).arcs == error.arcs


def test_the_advice_holds_when_the_search_is_cut_short(monkeypatch):
    pdg = all_pairs(12, 4)
    monkeypatch.setattr(thinning, "_MOST_EFFORT", 8_000)
    arcs = refusal(pdg, memory_limit=3e6).arcs
    assert len(arcs) < 50
    assert is_admitted(without(pdg, arcs), memory_limit=3e6)


def test_statistics_go_before_mechanisms_and_parallel_ones_go_together():
    # Cutting one link of the chain would do as well.
    pdg = with_pairs(chain(4, 25), [(0, 3), (3, 0)])
    error = refusal(pdg, memory_limit=5e6)
    assert error.arcs == ("0+3", "3+0")
    assert MIXTURE in str(error)


def test_presolve_makes_a_second_table_the_one_to_remove():
    pdg = ProbabilisticDependencyGraph.from_bnlearn("munin1")
    pdg.add_arc([], "R_APB_FORCE", np.full(6, 1 / 6), name="second")
    assert refusal(pdg, memory_limit=1e7).arcs == ("second",)


def test_at_infinity_the_mechanisms_stay():
    pdg = random_network(0, variable_count=8)
    pdg.add_arc([], [5, 6, 7], np.full(size := math.prod(len(pdg.states[v]) for v in (5, 6, 7)), 1 / size), 0)
    error = refusal(pdg, gamma=math.inf, memory_limit=500)
    assert error.arcs == (pdg.arcs[-1].name,)
    assert MIXTURE not in str(error)
    assert INFINITY not in str(error)
    assert refusal(pdg, gamma=math.inf, memory_limit=500, presolve=False).arcs == ()
    with pytest.raises(TooLargeError) as caught:
        ConvexPDGInference(pdg, math.inf, memory_limit=500).query_bounds([0])
    assert caught.value.arcs == error.arcs


def test_infinity_is_offered_only_where_it_answers():
    pdg = with_pairs(chain(12, 8), itertools.combinations(range(12), 2))
    assert INFINITY in str(refusal(pdg))
    assert "Solving this model" in str(refusal(pdg, gamma=0))
    assert is_admitted(pdg, gamma=math.inf)
    assert INFINITY not in str(refusal(pdg, memory_limit=1e4))
    assert INFINITY not in str(refusal(without(pdg, ["0 -> 1"])))
    arcs = refusal(pdg, gamma=math.inf, memory_limit=1e6).arcs
    assert_true_and_needed(pdg, arcs, gamma=math.inf, memory_limit=1e6)


def test_scaling_spares_arcs_only_where_it_can_be_counted_on():
    pairs, limit = [(0, 2), (0, 3), (1, 3), (0, 4), (1, 4), (2, 4)], 1.6e6
    light = with_pairs(chain(5, 12), pairs)
    arcs = refusal(light, gamma="auto", memory_limit=limit).arcs
    assert len(arcs) == 2 < len(refusal(light, memory_limit=limit).arcs)
    ConvexPDGInference(without(light, arcs), "auto", memory_limit=limit).query([4])
    heavy = with_pairs(chain(5, 12), pairs, beta=1e4)
    arcs = refusal(heavy, gamma="auto", memory_limit=limit).arcs
    ConvexPDGInference(without(heavy, arcs), "auto", memory_limit=limit).query([4])


def test_the_refusal_of_newtons_linear_system_has_advice_too():
    pdg = with_pairs(graph({"X": 10, "Y": 10, "Z": 2}), [("X", "Y"), ("X", "Z")])
    error = refusal(pdg, memory_limit=50_000)
    assert "linear system" in str(error)
    assert len(error.arcs) == 1
    ConvexPDGInference(without(pdg, error.arcs), memory_limit=50_000).query(["X"])


def test_a_query_at_zero_gets_room_for_its_bounds():
    pdg = all_pairs(4, 7)
    for limit, stage in [(2e6, "Bounding this query"), (5e5, "Solving this model")]:
        error = refusal(pdg, gamma=0, memory_limit=limit)
        assert str(error).startswith(stage)
        assert MIXTURE in str(error)
        ConvexPDGInference(without(pdg, error.arcs), 0, memory_limit=limit).query_bounds([0])


def test_a_tree_of_the_users_is_blamed_and_no_arc():
    error = refusal(with_pairs(chain(30, 3), [(0, 29)]), junction_tree="joint")
    assert (error.arcs, MIXTURE in str(error)) == ((), False)
    assert "junction_tree" in str(error)
    assert "would fit without that" in str(error)


def test_no_arc_is_blamed_even_where_the_given_tree_is_the_best():
    error = refusal(all_pairs(10, 8), junction_tree="joint")
    assert error.arcs == ()
    assert "junction_tree. Leave that out" in str(error)


def test_a_tree_that_a_warm_start_kept_is_blamed():
    wide = all_pairs(10, 8)
    narrow = without(wide, refusal(wide, memory_limit=3e6).arcs)
    assert "came from warm_start" in str(refusal(narrow, warm_start=ConvexPDGInference(wide)))


def test_records_stay_and_rule_the_mixture_out():
    pdg = all_pairs(6, 8)
    pdg.add_records(pd.DataFrame({0: range(8), "A": [0, 1] * 4}))
    error = refusal(pdg, memory_limit=3e6)
    assert MIXTURE not in str(error)
    assert all("+" in name for name in error.arcs)
    assert is_admitted(without(pdg, error.arcs), memory_limit=3e6)


def test_other_refusals_name_no_arcs():
    with pytest.raises(TooLargeError) as caught:
        ConvexPDGInference(graph(dict.fromkeys(range(50), 2))).query(range(50))
    assert caught.value.arcs == TooLargeError("any").arcs == ()


def test_the_time_limit_ends_the_search_but_not_the_refusal():
    error = refusal(all_pairs(12, 8), time_limit=1e-12)
    assert (error.arcs, str(error).endswith("memory_limit is 8 GiB.")) == ((), True)


def test_an_engine_searches_once(monkeypatch):
    searches = []
    monkeypatch.setattr(width, "thin", lambda *given: searches.append(1) or thinning.thin(*given))
    infer = ConvexPDGInference(all_pairs(10, 8))
    for _ in range(2):
        with pytest.raises(TooLargeError, match="It would fit without"):
            infer.query([0])
    assert searches == [1]


@pytest.mark.parametrize(
    "options", [{}, {"gamma": 0.5}, {"gamma": math.inf}, {"solver": "CLARABEL", "max_iterations": 2}]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_price_is_the_memory_that_the_solve_asks_for(options):
    pdg = with_pairs(random_network(0, 7), itertools.combinations(range(7), 2), beta=1000)
    options = {"solver": "newton"} | options
    needed = ConvexPDGInference(pdg, **options)._inquiry.plan.cost().bytes
    assert is_admitted(pdg, memory_limit=needed, **options)
    with pytest.raises(TooLargeError):
        ConvexPDGInference(pdg, memory_limit=needed - 1, **options).inconsistency()
