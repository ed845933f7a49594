"""The passes over a mixture, against its full joint table."""

import functools

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor
from scipy.special import entr

from pgmpy_pdg import ConvexPDGInference
from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.free_energy import FreeEnergy
from pgmpy_pdg._solvers.mixture.logits import Logits
from pgmpy_pdg._solvers.mixture.penalties import Penalties
from pgmpy_pdg._solvers.mixture.support import Zeros
from tests.builders import cell_numbers, random_graph, silenced

GAMMA = 0.7


def objective_of(pdg, count):
    (task,) = ConvexPDGInference(pdg, GAMMA, presolve=False)._inquiry.plan.tasks
    cells, states = MixtureCells(task.terms, task.variables, task.cardinalities), sum(task.cardinalities)
    logits = Logits(
        cells.scopes.state_start, np.ones((states, count), bool), np.ones((2 * states + 1) * count)
    )
    return FreeEnergy(cells, logits, *Penalties(cells, GAMMA).exact(GAMMA), GAMMA)


def random_point(objective, seed):
    start = np.random.default_rng(seed).normal(size=len(objective.tables.stiffness))
    return objective.at(objective.tables.moved(start, 0 * start))


def full_table(state_start, weights, tables):
    parts = [np.split(column, state_start[1:-1]) for column in tables.T]
    return sum(w * functools.reduce(np.multiply.outer, part) for w, part in zip(weights, parts, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_the_value_is_the_score_with_a_bound_for_the_entropy(seed):
    pdg = silenced(random_graph(seed), seed) if seed % 2 else random_graph(seed)
    objective = objective_of(pdg, 7)
    point = random_point(objective, seed)
    joint = full_table(objective.tables.state_start, *objective.tables.parts(point.shares)[:2])
    score = pdg.score(DiscreteFactor(pdg.nodes(), joint.shape, joint), GAMMA)
    assert point.entropy < entr(joint).sum()
    assert point.value == pytest.approx(score + GAMMA * (entr(joint).sum() - point.entropy), abs=1e-10)


def test_the_bound_is_the_entropy_where_the_components_lie_apart():
    objective = objective_of(random_graph(0), 2)
    logits = objective.tables
    logs = random_point(objective, 0).log_tables.copy()
    tables = logits.parts(logs).tables
    tables[0, 0] = tables[1 : logits.state_start[1], 1] = -40
    logs = logits.moved(logs, 0 * logs)
    logits.parts(logs).smoothing[:] = -logits.parts(logs).tables
    logits.parts(logs).smoothing[logits.parts(logs).tables < -30] = 0
    point = objective.at(logs)
    joint = full_table(logits.state_start, *logits.parts(point.shares)[:2])
    assert point.entropy == pytest.approx(entr(joint).sum(), abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_gradient_is_that_of_finite_differences(seed):
    objective = objective_of(silenced(random_graph(seed), seed), 5)
    point = random_point(objective, seed)
    for step in np.random.default_rng(seed).normal(scale=1e-5, size=(5, len(point.gradient))):
        up, down = (
            objective.at(objective.tables.moved(point.log_tables, move)).value for move in (step, -step)
        )
        assert (up - down) / 2 == pytest.approx((point.masses * point.gradient) @ step, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_each_support_avoids_the_zeros_and_can_take_no_further_state(seed):
    pdg = random_graph(seed, zeros=0.15)
    cells = objective_of(pdg, 1).cells
    starts = cells.scopes.state_start
    forbidden = np.any([arc.values.ravel()[cell_numbers(pdg, arc)] == 0 for arc in pdg.arcs], axis=0)
    supports = Zeros(cells, np.isinf(cells.log_tables)).supports(
        np.random.default_rng(seed).normal(size=(starts[-1], 40))
    )
    boxes = [box for box in supports.T if full_table(starts, [1], box[:, None]).any()]
    assert boxes
    for box in boxes:
        assert not full_table(starts, [1], box[:, None]).ravel()[forbidden].any()
        for state in np.flatnonzero(~box):
            wider = box | (np.arange(len(box)) == state)
            assert full_table(starts, [1], wider[:, None]).ravel()[forbidden].any()
