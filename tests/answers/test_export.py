"""The solved distribution as one of pgmpy's models, in pgmpy's own engines."""

import pytest
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.inference import BeliefPropagation, VariableElimination

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
from pgmpy_pdg._answers import export
from tests.builders import as_network, assert_same, graph, random_graph

STATES = {"A": ["a0", "a1"], "B": ["b0", "b1", "b2"], "C": [1, 0], "D": ["d0", "d1"]}


def conflicting_asia():
    pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
    pdg.add_arc("xray", "smoke", [[0.2, 0.6], [0.8, 0.4]], alpha=0)
    return pdg


def unconnected():
    arcs = [([], "A", [0.2, 0.8]), ([], "A", [0.5, 0.5]), ([], ["B", "C"], [0.1, 0.2, 0, 0, 0.3, 0.4])]
    return graph(STATES, *arcs)


def renamed(pdg):
    names = {variable: f"V{variable}" for variable in pdg.nodes()}
    arcs = [([names[v] for v in a.sources], [names[v] for v in a.targets], a.values) for a in pdg.arcs]
    return graph({names[variable]: states for variable, states in pdg.states.items()}, *arcs)


MODELS = {
    "asia": conflicting_asia(),
    "unconnected": unconnected(),
    "zeros": renamed(random_graph(2, zeros=0.2)),
}


@pytest.mark.parametrize("engine", [BeliefPropagation, VariableElimination])
@pytest.mark.parametrize("export", ["to_junction_tree", "to_markov_network", "to_bayesian_network"])
@pytest.mark.parametrize("name", MODELS)
def test_an_export_gives_the_same_answers_in_pgmpy(name, export, engine):
    infer = ConvexPDGInference(MODELS[name])
    model = getattr(infer, export)()
    assert model.check_model()
    first, second, *_, last = MODELS[name].nodes()
    for evidence in (None, infer.map_query([second])):
        theirs = engine(model).query([last, first], evidence, show_progress=False)
        assert_same(infer.query([first, last], evidence), theirs.normalize(inplace=False))


def test_a_bayesian_network_comes_back_as_it_was():
    pdg = ProbabilisticDependencyGraph.from_bnlearn("alarm")
    original, exported = as_network(pdg), ConvexPDGInference(pdg).to_bayesian_network()
    assert set(exported.edges()) == set(original.edges())
    for cpd in original.cpds:
        assert_same(cpd, exported.get_cpds(cpd.variable))


def test_the_exports_are_normalised_and_score_as_the_solve_did():
    pdg = conflicting_asia()
    infer = ConvexPDGInference(pdg, 0.5)
    assert infer.to_markov_network().get_partition_function() == pytest.approx(1)
    assert infer.to_junction_tree().get_partition_function() == pytest.approx(1)
    assert pdg.score(infer.to_bayesian_network(), 0.5) == pytest.approx(infer.inconsistency())


@pytest.mark.parametrize("known", [True, False])
def test_each_marginal_is_the_factor_that_pgmpy_would_build(asia, monkeypatch, known):
    if not known:
        monkeypatch.setattr(export, "_KNOWN_ATTRIBUTES", set())
    for name, ours in ConvexPDGInference(asia).query(asia.nodes(), joint=False).items():
        theirs = DiscreteFactor([name], [2], ours.values.tolist(), {name: asia.states[name]})
        assert repr(vars(ours)) == repr(vars(theirs))
