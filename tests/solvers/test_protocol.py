"""Every method answers in the same form, and a new one needs only its place in a solver's tuple."""

import itertools
import math
from dataclasses import dataclass, field

import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._solvers.conic.method import Cone, ConeFallback
from pgmpy_pdg._solvers.convex_concave import ConvexConcave
from pgmpy_pdg._solvers.mixture.solver import MixtureOfProducts
from pgmpy_pdg._solvers.newton.method import Newton
from pgmpy_pdg._solvers.protocol import GaveUp, Price, Shortcut
from pgmpy_pdg._solvers.registry import SOLVERS, Solver
from pgmpy_pdg._solvers.revision.query_solver import RevisionByQueries
from pgmpy_pdg._solvers.revision.solver import RevisionOnTree
from pgmpy_pdg._solvers.reweighting.solver import Reweighting
from pgmpy_pdg._solvers.scaling.solver import Scaling
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.memory import NoRoomError
from pgmpy_pdg._support.types import no_progress
from tests.builders import brute_force, graph, random_graph, with_marginal
from tests.explain.test_width import chain, with_pairs


def ward():
    return with_marginal("asia", "dysp", [0.7, 0.3])


def survey():
    pdg = graph({"X": 2, "Y": 2})
    pdg.add_records(pd.DataFrame({"X": [0, 0, 1, 1, 1], "Y": [0, 1, 0, 1, 1]}))
    pdg.add_marginal("X", [0.6, 0.4], exact=True)
    pdg.add_marginal("Y", [0.5, 0.5], exact=True)
    return pdg


def crossed_chain():
    return with_pairs(chain(8, 4), itertools.combinations(range(8), 2))


# A model, a γ and a solver that lead to each method.
ROUTES = {
    Scaling: (ward, "auto", "auto"),
    Reweighting: (survey, "auto", "auto"),
    RevisionByQueries: (crossed_chain, math.inf, "auto"),
    RevisionOnTree: (ward, math.inf, "auto"),
    ConvexConcave: (ward, 3, "auto"),
    Newton: (ward, "0+", "auto"),
    Cone: (ward, 0.5, "CLARABEL"),
    MixtureOfProducts: (ward, "auto", "mixture"),
}


@dataclass(frozen=True)
class Quitter(Shortcut):
    asked: list = field(default_factory=list)

    def solve(self, task, request):
        self.asked.append(task)
        return GaveUp()


class Greedy(Newton):
    def price(self, task, settings):
        return Price(task.tree.clusters, 10**15, 1)


def plan_with(pdg, gamma, *methods):
    plan = ConvexPDGInference(pdg, gamma)._inquiry.plan
    return plan.using(plan.settings, Solver("trial", methods))


def test_every_method_has_a_route():
    assert {type(method) for solver in SOLVERS for method in solver.methods} == {*ROUTES, ConeFallback}


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")
@pytest.mark.parametrize("kind", ROUTES)
def test_the_blocks_of_each_method_have_the_score_that_it_reports(kind):
    build, gamma, solver = ROUTES[kind]
    pdg = build()
    infer = ConvexPDGInference(pdg, gamma, solver=solver)
    assert pdg.score(infer.query(pdg.nodes()), gamma) == pytest.approx(infer.inconsistency(), abs=1e-6)
    assert [type(fit.method) for fit in infer._optimum.first_solve.fits] == [kind]
    assert infer._inquiry.plan.cost().fits


@pytest.mark.parametrize(
    ("gamma", "solver"), [("auto", "auto"), ("0+", "auto"), (math.inf, "auto"), (3, "auto"), (1, "CLARABEL")]
)
def test_nothing_fits_has_one_form(gamma, solver):
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [1, 0]), ("X", "Y", [[1, 0], [0, 1]]), ([], "Y", [0, 1], 0))
    with pytest.raises(NothingFitsError) as caught:
        ConvexPDGInference(pdg, gamma, solver=solver)._inquiry.plan.solve()
    assert caught.value.is_proved
    assert len(caught.value.terms) == 3


def test_a_method_that_gives_up_leaves_the_task_to_the_next():
    pdg, quitter = random_graph(0, variable_count=4, arc_count=6), Quitter()
    plan = plan_with(pdg, 0.4, quitter, Newton())
    score = SolvedModel(plan, no_progress).solution.inconsistency
    assert quitter.asked == plan.tasks
    assert score == pytest.approx(brute_force(pdg, 0.4)[1], abs=1e-6)


def test_pricing_and_solving_make_the_same_choice():
    alone, with_another = plan_with(ward(), "0+", Greedy()), plan_with(ward(), "0+", Greedy(), Newton())
    assert alone.cost().fits is False
    with pytest.raises(NoRoomError):
        alone.solve()
    assert with_another.cost().fits
    assert [type(fit.method) for fit in with_another.solve()] == [Newton]
