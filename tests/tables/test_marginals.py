"""Arcs from single marginals and observations."""

import math

import pandas as pd
import pytest
from pgmpy.inference import VariableElimination

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import as_network, graph


@pytest.mark.parametrize("given", [{"yes": 0.3}, [0.3, 0.7], pd.Series({"no": 0.7, "yes": 0.3})])
def test_an_exact_marginal_is_jeffreys_rule(given):
    asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
    plain = VariableElimination(as_network(asia))
    expected = sum(p * plain.query(["lung"], {"xray": x}).values for x, p in [("yes", 0.3), ("no", 0.7)])
    asia.add_marginal("xray", given, exact=True)
    assert ConvexPDGInference(asia, 1).query(["lung"]).values == pytest.approx(expected, abs=1e-6)


def test_a_soft_marginal_pools_geometrically():
    pdg = ProbabilisticDependencyGraph()
    pdg.add_marginal("X", {"a": 0.9, "b": 0.1}, beta=3)
    pdg.add_marginal("X", {"b": 0.5})
    assert pdg.get_state_probability({"X": "a"}) == pytest.approx(9**0.75 / (9**0.75 + 1))


def test_an_observation_conditions_a_network():
    asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
    plain = VariableElimination(as_network(asia))
    assert asia.add_observation("dysp", "yes") == "dysp = yes"
    infer = ConvexPDGInference(asia, gamma=1)
    assert infer.query(["lung"]).values == pytest.approx(
        plain.query(["lung"], {"dysp": "yes"}).values, abs=1e-6
    )
    assert infer.inconsistency() == pytest.approx(-math.log(plain.query(["dysp"]).values[0]), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pdg: pdg.add_marginal("X", {"a": 0.1, "b": 0.1, "c": 0.1}), "sum to 0.3"),
        (lambda pdg: pdg.add_marginal("X", {"a": 0.7, "b": 0.7}), "sum to 1.4"),
        (lambda pdg: pdg.add_marginal("X", {"d": 1}), "no state 'd'"),
        (lambda pdg: pdg.add_marginal("Y", {"a": 0.3}), "sum to 0.3.*add_variable"),
        (lambda pdg: pdg.add_marginal("Y", [1.0]), "no variable 'Y'"),
        (lambda pdg: pdg.add_marginal("X", {"a": 1}, exact=True, beta=2), "only one"),
        (lambda pdg: pdg.add_observation("X", "d"), "no state 'd'"),
    ],
)
def test_a_bad_statement_changes_nothing(call, message):
    pdg = graph({"X": list("abc")})
    with pytest.raises(InvalidInputError, match=message):
        call(pdg)
    assert (pdg.nodes(), pdg.arcs) == (["X"], ())
