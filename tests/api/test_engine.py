"""The engine's queries against the full joint table, and its checks of bad input."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.inference import Inference

from pgmpy_pdg import (
    ConvexPDGInference,
    ImpossibleEvidenceError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    TooLargeError,
)
from pgmpy_pdg._pipeline import prepared
from tests.builders import brute_force, graph, marginal, random_graph


@pytest.fixture
def asia(asia):
    asia.add_arc([], "either", [0.3, 0.7], alpha=0)
    return asia


@pytest.mark.parametrize("seed", range(8))
def test_queries_equal_sums_over_the_joint(seed):
    pdg = random_graph(seed, variable_count=5, arc_count=4)
    joint, _ = brute_force(pdg, 1)
    infer = ConvexPDGInference(pdg, 1)
    likelihood = np.linspace(3, 1, joint.shape[3])
    given = {"evidence": {4: 1}, "virtual_evidence": [DiscreteFactor([3], [len(likelihood)], likelihood)]}
    posterior = joint[..., 1] * likelihood
    posterior /= posterior.sum()

    factor = infer.query([2, 0, 3], **given)
    assert factor.variables == [2, 0, 3]
    assert factor.values == pytest.approx(marginal(posterior, [2, 0, 3]), abs=1e-6)
    for variable, factor in infer.query(range(4), joint=False, **given).items():
        assert factor.values == pytest.approx(marginal(posterior, [variable]), abs=1e-6)
    for variables, table in ((None, posterior), ([2, 0], marginal(posterior, [2, 0]))):
        best = infer.map_query(variables, **given)
        assert list(best) == (variables or [0, 1, 2, 3])
        assert table[tuple(best.values())] == pytest.approx(table.max(), abs=1e-6)


def test_map_sums_out_the_other_variables():
    infer = ConvexPDGInference(graph({"X": 2, "Y": 2}, ([], ["X", "Y"], [0.4, 0, 0.3, 0.3])))
    assert infer.map_query() == {"X": 0, "Y": 0}
    assert infer.map_query(["X"]) == {"X": 1}
    assert infer.map_query(evidence={"Y": 1}) == {"X": 1}
    assert infer.map_query(evidence={"X": 1, "Y": 1}) == {}


def test_names_need_not_be_strings():
    pdg = graph({("x", 1): [(0, 0), None], 7: [1, 0]}, ([("x", 1)], 7, [[0.9, 0.2], [0.1, 0.8]]))
    infer = ConvexPDGInference(pdg)
    factor = infer.query([("x", 1)], {7: 0})
    assert factor.state_names == {("x", 1): [(0, 0), None]}
    assert factor.values == pytest.approx([1 / 9, 8 / 9])
    assert infer.map_query([7], {("x", 1): None}) == {7: 0}


def test_virtual_evidence_is_matched_by_name_or_else_by_position(asia):
    infer = ConvexPDGInference(asia)
    weighted = infer.query(["xray"]).values * [0.9, 0.1]
    reordered = TabularCPD("xray", 2, [[0.1], [0.9]], state_names={"xray": ["no", "yes"]})
    for likelihood in (reordered, TabularCPD("xray", 2, [[0.9], [0.1]])):
        assert infer.query(["xray"], virtual_evidence=[likelihood]).values == pytest.approx(
            weighted / weighted.sum()
        )
    assert infer.model.nodes() == asia.nodes()


def test_much_evidence_does_not_underflow():
    pdg = graph({"Class": 2}, ([], "Class", [0.3, 0.7]))
    for child in range(2000):
        pdg.add_variable(child, 2)
        pdg.add_arc("Class", child, [[0.99, 0.01], [0.01, 0.99]])
    evidence = {child: int(child < 1000) for child in range(2000)}
    assert ConvexPDGInference(pdg).query(["Class"], evidence).values == pytest.approx([0.3, 0.7])


@pytest.mark.parametrize("method", ["query", "map_query"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["Lung"],), "no variable 'Lung'. Did you mean 'lung'"),
        ((["lung", "lung"],), "'lung' is queried more than once"),
        ((["lung"], {"lung": "yes"}), "'lung' is both queried and observed"),
        ((["lung"], {"smokes": "yes"}), "no variable 'smokes'"),
        ((["lung"], {"smoke": 0}), r"'smoke' has no state 0, only \['yes', 'no'\]"),
        ((["lung"], ["smoke"]), "must be a dict"),
        ((["lung"], None, [[0.5, 0.5]]), "TabularCPD or DiscreteFactor"),
        ((["lung"], None, [DiscreteFactor(["xray"], [3], [1, 1, 1])]), "'xray' has the states"),
        ((["lung"], None, [DiscreteFactor(["xray"], [2], [1, math.nan])]), "on 'xray' has a negative or non"),
        ((["lung"], None, [DiscreteFactor(["xray", "tub"], [2, 2], np.ones(4))]), "one variable"),
    ],
)
def test_a_bad_query_names_its_fault(asia, method, arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        getattr(ConvexPDGInference(asia), method)(*arguments)


def test_impossible_evidence_is_refused(asia):
    infer, evidence = ConvexPDGInference(asia), {"lung": "yes", "either": "no"}
    others = [variable for variable in asia.nodes() if variable not in evidence]
    for ask in (
        lambda: infer.query(["smoke"], evidence),
        lambda: infer.query(others, evidence, joint=False),
        lambda: infer.map_query(evidence=evidence),
    ):
        with pytest.raises(ImpossibleEvidenceError, match=r"lung = yes.*either = no.*probability zero"):
            ask()
    with pytest.raises(ImpossibleEvidenceError, match="likelihood on xray"):
        infer.query(["smoke"], virtual_evidence=[DiscreteFactor(["xray"], [2], [0, 0])])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gamma": -1}, "gamma must be"),
        ({"restarts": -1}, "restarts"),
        ({"seed": "x"}, "seed"),
        ({"solver": "fast"}, "solver must be one of"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_iterations": 2.5}, "max_iterations"),
        ({"memory_limit": "8G"}, "memory_limit"),
    ],
)
def test_a_bad_option_is_named(asia, options, message):
    with pytest.raises(InvalidInputError, match=message):
        ConvexPDGInference(asia, **options)


def test_a_query_too_large_is_refused():
    with pytest.raises(TooLargeError, match="50 variables"):
        ConvexPDGInference(graph(dict.fromkeys(range(50), 2))).query(range(50))


def test_an_empty_model_is_consistent():
    infer = ConvexPDGInference(ProbabilisticDependencyGraph())
    assert (infer.inconsistency(), infer.get_clique_beliefs(), infer.map_query()) == (0, {}, {})


def test_it_solves_once_and_keeps_its_answers(asia, monkeypatch):
    solves, solve_tasks = [], prepared.solve_tasks
    monkeypatch.setattr(
        prepared, "solve_tasks", lambda *arguments: solves.append(1) or solve_tasks(*arguments)
    )
    expected = ConvexPDGInference(asia).query(["lung"]).values
    infer = ConvexPDGInference(asia)
    asia.remove_arc("-> either")
    infer.query(["lung"]).values[:] = 0
    infer.query(["lung"], {"xray": "yes"})
    for belief in infer.get_clique_beliefs().values():
        belief.values[:] = 0
    assert np.array_equal(infer.query(["lung"]).values, expected)
    assert np.array_equal(pickle.loads(pickle.dumps(infer)).query(["lung"]).values, expected)
    assert len(solves) == 2
    assert isinstance(infer, Inference)
    with pytest.raises(dataclasses.FrozenInstanceError):
        infer.solution.gap = 0


@pytest.mark.parametrize("gamma", ["0+", 0, 0.5])
def test_the_engine_reports_its_gamma_and_refuses_another(asia, gamma):
    infer = ConvexPDGInference(asia, gamma)
    assert infer.gamma == gamma
    with pytest.raises(AttributeError):
        infer.gamma = 1


def test_the_engine_hands_back_the_users_own_class_of_model():
    class Own(ProbabilisticDependencyGraph):
        pass

    infer = ConvexPDGInference(Own.from_bnlearn("asia"))
    assert type(infer.model) is type(infer.repaired_model()) is Own
