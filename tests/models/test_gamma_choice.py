"""The value of "auto", and the γ that a model carries."""

import copy
import math
import pickle

import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, leave_one_out, query_by_inconsistency
from tests.builders import graph, with_marginal


def coins(*weights):
    """An arc for each (variable, α, β)."""
    return graph({"X": 2, "Y": 2}, *(([], name, [0.4, 0.6], alpha, beta) for name, alpha, beta in weights))


@pytest.mark.parametrize(
    ("weights", "value"),
    [
        ([("X", 1, 3), ("Y", 0.5, 1)], 2),
        ([("X", 1, 3), ("Y", 0, 0.1)], 3),
        ([("X", 0.5, 1), ("X", 0.5, 3), ("X", 0, 2)], 6),
        ([("X", 1, 3), ("Y", 1, 0)], 3),
        ([("X", 1, math.inf), ("Y", 0, 5), ("Y", 0, 7)], 7),
        ([("X", 1, math.inf), ("Y", 0, math.inf)], 1),
        ([("X", 0, 2)], "0+"),
        ([], "0+"),
    ],
)
def test_the_value_of_auto(weights, value):
    assert ConvexPDGInference(coins(*weights), "auto").gamma == value


@pytest.mark.parametrize("gamma", ["auto", math.inf, 0.5])
def test_every_call_that_names_no_gamma_uses_the_models(gamma):
    plain = with_marginal("asia", "dysp", {"yes": 0.7}, beta=5)
    pdg, infer = plain.copy(), ConvexPDGInference(plain, gamma)
    pdg.gamma = gamma
    event, rows = {"lung": "yes", "bronc": "yes"}, pd.DataFrame({"lung": ["yes"]})
    assert pdg.get_state_probability(event) == infer.get_state_probability(event) > 0.03
    assert pdg.get_state_probability(event, gamma="0+") == 0
    assert pdg.predict(rows).equals(infer.predict(rows))
    assert pdg.predict_probability(rows).equals(infer.predict_probability(rows))
    assert pdg.simulate(50, seed=0).equals(infer.simulate(50, seed=0))
    assert pdg.score(infer.query(pdg.nodes())) == pytest.approx(infer.inconsistency())
    assert ConvexPDGInference(pdg).repaired_model().gamma == pdg.do("xray").gamma == gamma
    pdg.add_marginal("xray", {"yes": 0.5}, name="extra")
    assert leave_one_out(pdg, arcs=["extra"])["inconsistency"].item() == pytest.approx(infer.inconsistency())


def test_auto_is_that_of_the_whole_model_when_an_arc_is_left_out():
    pdg = coins(("X", 1, 1), ("Y", 1, 5))
    pdg.gamma = "auto"
    # Without its arc, X is uniform and scores −γ log 2.
    assert leave_one_out(pdg)["inconsistency"].tolist() == pytest.approx([-math.log(2)] * 2)


def test_a_query_by_inconsistency_uses_the_models_gamma():
    pdg = coins(("X", 1, 1), ("X", 0, 2), ("Y", 1, 3))
    pdg.gamma = "auto"
    assert query_by_inconsistency(pdg, ["X"]).values == pytest.approx([0.4, 0.6], abs=1e-4)


@pytest.mark.parametrize("gamma", [None, "0+", "auto", math.inf, 0, 2.5])
def test_gamma_survives_copying_pickling_and_union(gamma):
    pdg = coins(("X", 1, 1))
    pdg.gamma = gamma
    others = (
        pdg.copy(),
        copy.deepcopy(pdg),
        pickle.loads(pickle.dumps(pdg)),
        pdg + coins(),
        coins() + pdg,
        pdg + pdg,
    )
    assert [other.gamma for other in others] == [gamma] * len(others)
    assert ("gamma=" in repr(pdg)) == (gamma is not None)


def test_a_union_refuses_two_gammas():
    first, second = coins(), coins()
    first.gamma, second.gamma = "auto", math.inf
    with pytest.raises(InvalidInputError, match=r'disagree on gamma: "auto" and math\.inf'):
        first + second


@pytest.mark.parametrize("gamma", ["inf", "Auto", -1, math.nan, -math.inf, True, [1]])
def test_a_bad_gamma_changes_nothing(gamma):
    pdg = coins()
    pdg.gamma = 2
    with pytest.raises(InvalidInputError, match="gamma must be"):
        pdg.gamma = gamma
    assert pdg.gamma == 2
