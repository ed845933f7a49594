"""The error of an infeasible model names a smallest set of arcs that clash."""

import ast
import itertools
import math
import re

import numpy as np
import pytest
from scipy.optimize import linprog

from pgmpy_pdg import ConvexPDGInference, InfeasibleModelError, ProbabilisticDependencyGraph, TimeLimitError
from pgmpy_pdg._pipeline.clashes import smallest_clash
from tests.builders import cell_numbers, random_graph


def blamed(pdg, gamma=None, **options):
    with pytest.raises(InfeasibleModelError) as caught:
        ConvexPDGInference(pdg, gamma, **options).calibrate()
    return ast.literal_eval(re.search(r"among the arcs (\[.*\])", str(caught.value))[1])


def is_feasible(pdg, arcs):
    size = math.prod(pdg.get_cardinality().values())
    equations = [np.ones(size)]
    for arc in arcs:
        cells, columns = cell_numbers(pdg, arc), arc.values.shape[1]
        for cell, value in enumerate(arc.values.ravel()):
            if value == 0 or arc.beta == math.inf:
                equations.append((cells == cell) - value * (cells % columns == cell % columns))
    return linprog(np.zeros(size), A_eq=equations, b_eq=np.eye(len(equations))[0]).status == 0


@pytest.mark.parametrize("gamma", ["0+", "auto", 0, math.inf])
def test_two_margins_are_picked_out_of_many(gamma):
    pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
    for variable in "asia", "smoke", "bronc", "xray", "dysp":
        pdg.add_marginal(variable, {"yes": 0.4}, exact=True, name=variable)
    pdg.add_marginal("smoke", {"yes": 0.5}, exact=True, name="census")
    assert blamed(pdg, gamma) == ["smoke", "census"]


def test_a_table_with_zeros_is_named_where_it_takes_part():
    pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
    for variable, share in ("smoke", 0.5), ("lung", 0.3), ("either", 0.2), ("dysp", 0.5):
        pdg.add_marginal(variable, {"yes": share}, exact=True, name=variable)
    assert blamed(pdg) == ["lung, tub -> either", "lung", "either"]


def test_no_smaller_set_clashes():
    sizes = []
    for seed in range(25):
        pdg = random_graph(seed, 4, 7, zeros=0.3, betas=(1.0, math.inf))
        if is_feasible(pdg, pdg.arcs):
            continue
        clash = list(map(pdg.get_arc, blamed(pdg, "auto")))
        assert not is_feasible(pdg, clash)
        assert all(is_feasible(pdg, some) for some in itertools.combinations(pdg.arcs, len(clash) - 1))
        sizes.append(len(clash))
    assert len(sizes) > 10
    assert max(sizes) > 2


def test_the_search_prefers_a_pair_to_an_earlier_triple():
    clashes = [{0, 1, 2}, {7, 9}]
    assert smallest_clash(range(10), lambda some: any(own <= set(some) for own in clashes)) == [7, 9]


def test_a_search_that_runs_out_of_time_keeps_its_best_set():
    calls = itertools.count()

    def clashes(some):
        if next(calls):
            raise TimeLimitError
        return {0, 1} <= set(some)

    assert smallest_clash(range(8), clashes) == [0, 1, 2, 3]
