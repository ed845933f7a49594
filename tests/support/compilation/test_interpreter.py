"""Interpreted kernels do what compiled ones do."""

import copy
import itertools
import math
from typing import NamedTuple

import numba
import numpy as np
import pytest

from pgmpy_pdg import ConvexPDGInference
from pgmpy_pdg._api import warm_up
from pgmpy_pdg._support.compilation.interpreter import TooMuchWork
from pgmpy_pdg._support.jit import Kernel
from tests.builders import graph, random_graph, random_network, with_marginal

pytestmark = pytest.mark.filterwarnings(
    "ignore::pgmpy_pdg.LocalMinimumWarning", "ignore::pgmpy_pdg.AccuracyWarning"
)

# Each kernel is compared at its 1st, 2nd, 4th, 8th... call, until it has taken this many steps.
MOST_STEPS = 200_000


def assert_alike(interpreted, compiled, where):
    assert type(interpreted) is type(compiled), where
    if isinstance(compiled, tuple | list):
        for pair in zip(interpreted, compiled, strict=True):
            assert_alike(*pair, where)
    elif compiled is not None:
        np.testing.assert_array_equal(interpreted, compiled, where, strict=True)


def outcome(function, *args):
    try:
        return function(*args)
    except np.linalg.LinAlgError:
        return None


@pytest.fixture
def compared(monkeypatch):
    """Give each kernel's arguments to the interpreter too. Yields the names of those that were compared."""
    names, interpreters, counts = set(), {}, {}

    def both(self, *args):
        count = counts[self] = counts.get(self, 0) + 1
        if count.bit_count() > 1:
            return self.compiled(*args)
        interpreter = interpreters.setdefault(self, self.new_interpreter())
        copies = copy.deepcopy(args)
        try:
            interpreted = outcome(interpreter.run, copies, {}, MOST_STEPS)
        except TooMuchWork:
            return self.compiled(*args)
        compiled = None
        try:
            return (compiled := self.compiled(*args))
        finally:
            assert_alike((interpreted, copies), (compiled, args), self.__name__)
            names.add(self.__name__)

    monkeypatch.setattr(Kernel, "__call__", both)
    return names


MODELS = {
    "plain": lambda: random_graph(1),
    "zeros": lambda: random_graph(2, zeros=0.2),
    "rare entries and stiff rows": lambda: random_graph(3, rare=0.3, betas=(1e-3, 1.0, 1e6)),
    "certain tables": lambda: random_network(4, zeros=0.2, betas=(math.inf,)),
    "a network and a finding": lambda: with_marginal("asia", "dysp", [0.9, 0.1]),
    "underflow": lambda: graph(
        {0: 2, 1: 2, 2: 2},
        *(([a], [b], [[1.0, 1e-300], [1e-300, 1.0]]) for a, b in itertools.permutations(range(3), 2)),
    ),
}


@pytest.mark.parametrize("gamma", ["0+", 0.5, 4])
@pytest.mark.parametrize("model", MODELS)
def test_each_kind_of_model_gives_the_same_digits(model, gamma, compared):
    pdg = MODELS[model]()
    infer, (first, *others) = ConvexPDGInference(pdg, gamma), pdg.nodes()
    infer.query(others, infer.map_query([first]), joint=False)
    assert {"eliminate_greedily", "collect", "distribute"} <= compared


@pytest.mark.parametrize("work", warm_up.WARM_UPS)
def test_the_models_that_call_every_kernel_give_the_same_digits(work, compared):
    work()
    assert compared


def test_whole_solves_by_cells_and_by_gmres_give_the_same_digits(compared):
    narrow = warm_up._model(2, list(itertools.combinations(range(7), 2)))
    peaked = warm_up._model(12, [[0, 1], [1, 2], [2, 0], [1, 0], [0]], concentration=0.3)
    ConvexPDGInference(narrow, 1).calibrate()
    ConvexPDGInference(peaked, "0+").calibrate()
    assert {"_factorise", "substitute", "_extend"} <= compared


class Pair(NamedTuple):
    values: np.ndarray
    weight: float


TINY = 0.0


def edges_of_floats(pair, zero):
    total = 0.0
    quotients = 1 / total, 1 / zero, -1 / TINY, 1 / pair.weight, total / float(len(pair.values))
    return quotients, math.log(zero), math.log(-1.0), math.exp(1e4), np.log1p(-1.0), math.sqrt(zero - 1)


def edges_of_integers(narrow, unsigned):
    made = np.zeros(2, np.uint32)
    made[0], made[1] = -1, np.uint32(2**32 + 5)
    total = 0
    for value in narrow:
        total += value * 2**20 - 7
    return made, narrow[0] - 2, made[0] + 1, total, narrow[np.int64(unsigned[0] + narrow[0] - 1)]


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (edges_of_floats, (Pair(np.zeros(0), 0.0), 0.0)),
        (edges_of_integers, (np.array([1, 2**31], np.uint32), np.array([1], np.uint64))),
    ],
)
def test_arithmetic_neither_raises_nor_warns_nor_wraps_where_compiled_code_does_not(function, args):
    compiled = numba.njit(error_model="numpy")(function)(*args)
    assert_alike(Kernel(function).new_interpreter().run(args, {}, math.inf), compiled, function.__name__)


def product(left, right):
    return np.dot(left, right)


def test_products_of_every_shape_give_the_same_digits():
    kernel, rng = Kernel(product), np.random.default_rng(0)
    for rows, inner, columns in itertools.product([(), (1,), (9,)], [0, 1, 37], [(), (1,), (8,)]):
        args = rng.normal(size=(*rows, inner)), rng.normal(size=(inner, *columns))
        assert_alike(kernel.new_interpreter().run(args, {}, math.inf), kernel(*args), str(args))


def count_up(counts, turns):
    for _ in range(turns):
        for index in range(len(counts)):
            counts[index] += 1


def test_a_call_that_runs_out_of_steps_is_undone():
    interpreter, counts = Kernel(count_up).new_interpreter(), np.zeros((10, 2))
    interpreter.run((counts[:, 0], 5), {}, 1000)
    with pytest.raises(TooMuchWork):
        interpreter.run((counts[:, 0],), {"turns": 500}, 1000)
    assert counts.tolist() == [[5, 0]] * 10


def test_large_arguments_are_refused_before_any_work():
    interpreter = Kernel(count_up).new_interpreter()
    with pytest.raises(TooMuchWork):
        interpreter.run((np.zeros(1000), 0), {}, 1000)
    assert interpreter.steps == 0
