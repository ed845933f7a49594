"""A model that is prepared once gives the answers of one that is prepared afresh."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pgmpy_pdg import ConvexPDGInference
from pgmpy_pdg._distribution.network import NO_EVIDENCE, Evidence
from pgmpy_pdg._pipeline.derivatives.marginals import Event
from pgmpy_pdg._pipeline.derivatives.polishing import polished_slopes
from pgmpy_pdg._pipeline.derivatives.slopes import TermCells
from pgmpy_pdg._pipeline.plan import Plan, SolvedModel
from pgmpy_pdg._pipeline.prepared import Prepared, Reduction
from pgmpy_pdg._pipeline.solution import summarise
from pgmpy_pdg._solvers.registry import NEWTON_WITHOUT_SHORTCUTS
from pgmpy_pdg._support.types import no_progress
from tests.builders import brute_force, random_graph

GAMMA = 0.4


def plan_of(pdg):
    return ConvexPDGInference(pdg, GAMMA)._inquiry.plan


def prepared(pdg):
    plan = plan_of(pdg)
    return Prepared(plan.terms, plan.cardinalities, plan.settings, NEWTON_WITHOUT_SHORTCUTS)


def score(model, hints=()):
    return summarise(model, model.solve(hints=hints)).inconsistency


def redrawn(pdg, seed):
    """A copy with other tables and weights, and the same scopes."""
    copy, rng = pdg.copy(), np.random.default_rng(seed)
    for arc in pdg.arcs:
        copy.set_values(arc.name, rng.dirichlet(np.ones(len(arc.values)), arc.values.shape[1]).T)
        copy.set_weights(arc.name, beta=rng.uniform(1, 3))
    return copy


@pytest.mark.parametrize("seed", range(4))
def test_other_numbers_keep_the_layout_and_equal_brute_force(seed):
    pdg = random_graph(seed, variable_count=4, arc_count=6)
    first, changed = prepared(pdg), redrawn(pdg, seed)
    fits = first.solve()
    second = first.with_terms(plan_of(changed).terms)
    assert score(second, fits) == pytest.approx(brute_force(changed, GAMMA)[1], abs=1e-6)
    assert first.tasks
    for old, new in zip(first.tasks, second.tasks, strict=True):
        assert new.tree is old.tree
        assert new.problem.layout is old.problem.layout


@pytest.mark.parametrize("seed", range(4))
def test_a_new_zero_is_not_lost_in_the_old_layout(seed):
    pdg = random_graph(seed, variable_count=4, arc_count=6)
    first, changed = prepared(pdg), pdg.copy()
    fits = first.solve()
    arc = pdg.arcs[first.tasks[0].terms[0].arcs[0]]
    values = arc.values.copy()
    values[0] = 0
    changed.set_values(arc.name, values / values.sum(axis=0))
    expected = ConvexPDGInference(changed, GAMMA, solver="CLARABEL").inconsistency()
    second = first.with_terms(plan_of(changed).terms)
    assert score(second, fits) == pytest.approx(expected, abs=1e-6)
    assert score(second.with_terms(first.terms)) == pytest.approx(brute_force(pdg, GAMMA)[1], abs=1e-6)


def test_a_cost_on_every_row_adds_to_the_score():
    first = prepared(random_graph(0, variable_count=4, arc_count=6))
    costly = [replace(term, row_costs=term.row_costs + 0.5) for term in first.terms]
    assert score(first.with_terms(costly)) == pytest.approx(score(first) + 0.5 * len(costly), abs=1e-6)


def test_the_same_terms_take_no_step():
    first = prepared(random_graph(0))
    fits = first.solve()
    assert summarise(first, fits).iterations > 0
    assert summarise(first, first.with_terms(first.terms).solve(hints=fits)).iterations == 0


def test_one_adjoint_solve_differentiates_a_function_of_several_marginals():
    pdg = random_graph(1)

    def probabilities(model):
        infer = ConvexPDGInference(model, GAMMA, tolerance=1e-9)
        return infer.query([0]).values[0], infer.query([1], {4: 0}).values[1]

    def log_ratio(arc, step):
        copy = pdg.copy()
        copy.set_weights(arc.name, beta=arc.beta + step)
        first, second = probabilities(copy)
        return math.log(first / second)

    merged, values = plan_of(pdg), probabilities(pdg)
    plan = Plan(merged.arcs, merged.domain, merged.settings, reduction=Reduction(merge=False))
    events = [Event({0: 0}, NO_EVIDENCE, 1 / values[0]), Event({1: 1}, Evidence({4: 0}, []), -1 / values[1])]
    slopes = polished_slopes(plan, SolvedModel(merged, no_progress), TermCells(plan.terms), events, values)
    expected = [(log_ratio(arc, 1e-4) - log_ratio(arc, -1e-4)) / 2e-4 for arc in pdg.arcs]
    assert slopes[: len(pdg.arcs)] == pytest.approx(expected, rel=1e-4, abs=1e-5)
