"""`do=` on the engine, against the truncated product of a network's tables."""

import math

import numpy as np
import pytest
from pgmpy.inference import VariableElimination

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, StructureWarning, UndeterminedError, pool
from tests.builders import as_network, assert_same, graph, joint_of, marginal, with_marginal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NOISY = [[0.8, 0.3], [0.2, 0.7]]


def confounded():
    ones = {"U": [0.4], "X": [0.2, 0.8], "M": [0.3, 0.6], "Y": [0.1, 0.4, 0.5, 0.95]}
    parents = {"U": [], "X": ["U"], "M": ["U"], "Y": ["X", "M"]}
    return graph(dict.fromkeys(ones, 2), *((parents[v], v, [1 - np.array(p), p]) for v, p in ones.items()))


@pytest.mark.parametrize("gamma", [None, "auto", math.inf])
@pytest.mark.parametrize(("state", "effect"), [(0, 0.226), (1, 0.689)])
def test_a_statistic_does_not_undo_the_effect_unless_the_model_is_changed_first(gamma, state, effect):
    pdg = confounded()
    pdg.add_marginal("Y", ConvexPDGInference(pdg).query(["Y"]).values, exact=True, name="registry")
    infer = ConvexPDGInference(pdg, gamma)
    assert infer.query(["Y"], do={"X": state}).values[1] == pytest.approx(effect, abs=1e-6)
    drawn = infer.simulate(20_000, do={"X": state}, seed=0)
    assert list(drawn) == pdg.nodes()
    assert drawn.mean().tolist() == pytest.approx([0.4, state, 0.42, effect], abs=0.015)
    with pytest.warns(StructureWarning, match=r"\['registry'\].*undo its effect.*do="):
        changed = pdg.do({"X": state})
    assert changed.get_state_probability({"Y": 1}, gamma="0+") == pytest.approx(0.4362, abs=5e-5)


@pytest.mark.parametrize("options", [{}, {"presolve": False}])
def test_a_network_answers_as_pgmpys_does_after_do(asia, options):
    do, evidence = {"either": "yes", "bronc": "no"}, {"xray": "no", "smoke": "yes"}
    theirs = VariableElimination(as_network(asia).do(list(do))).query(["dysp", "lung"], do | evidence)
    assert_same(ConvexPDGInference(asia, **options).query(["dysp", "lung"], evidence, do=do), theirs)


def test_at_infinity_it_is_the_intervention_on_the_revised_network():
    infer = ConvexPDGInference(with_marginal("asia", "dysp", {"yes": 0.7}, exact=True), math.inf)
    theirs = VariableElimination(infer.to_bayesian_network().do(["lung"]))
    ours = infer.query(["smoke", "tub"], {"dysp": "no"}, do={"lung": "no"})
    assert_same(ours, theirs.query(["smoke", "tub"], {"dysp": "no", "lung": "no"}))


def test_effects_follow_the_concluded_tables_and_all_else_keeps_its_joint_distribution():
    pdg = confounded()
    pdg.add_marginal("Y", [0.2, 0.8], beta=5)
    joint = joint_of(pdg, "auto")
    family = marginal(joint, [1, 2, 3])[1]
    expected = marginal(joint, [0, 2])[:, :, None] * family / family.sum(axis=1, keepdims=True)
    answer = ConvexPDGInference(pdg, "auto").query(["U", "M", "Y"], do={"X": 1})
    assert answer.values == pytest.approx(expected, abs=1e-6)


def test_a_state_that_never_occurs_can_be_set_and_takes_the_asserted_table():
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [1, 0]), ("X", "Y", NOISY), ([], "Y", [0.5, 0.5], 0))
    answers = ConvexPDGInference(pdg, "auto").query(["X", "Y"], do={"X": 1}, joint=False)
    assert [*answers["X"].values, *answers["Y"].values] == pytest.approx([0, 1, 0.3, 0.7])


def test_an_intervention_can_cut_a_cycle():
    pdg = graph({"X": 2, "Y": 2}, ("X", "Y", NOISY), ("Y", "X", NOISY))
    infer = ConvexPDGInference(pdg, "0+")
    assert infer.query(["Y"], do={"X": 0}).values == pytest.approx([0.8, 0.2], abs=1e-6)


def chain(first, second):
    return graph({"X": 2, "Y": 2}, ([], first, [0.5, 0.5]), (first, second, NOISY))


@pytest.mark.parametrize(
    ("pdg", "do", "message"),
    [
        (chain("X", "Y"), ["X"], "must be a dict"),
        (chain("X", "Y"), {"Z": 0}, "no variable 'Z'"),
        (chain("X", "Y"), {"X": 2}, "no state 2"),
        (
            pool([chain("X", "Y"), chain("Y", "X")]),
            {"X": 0},
            r"whether 'X' is a cause of \['Y'\] or an effect",
        ),
        (graph({"X": 2, "Y": 2}, ([], ["X", "Y"], [0.25] * 4)), {"X": 0}, r"also generates \['Y'\]"),
        (graph({"X": 2, "Y": 2}, ("X", "Y", NOISY, 0)), {"X": 0}, "whether the intervention affects 'Y'"),
        (graph(dict.fromkeys("XYZ", 2), *((*ends, NOISY) for ends in ["XY", "YZ", "ZY"])), {"X": 0}, "cycle"),
    ],
)
def test_an_effect_that_the_model_does_not_determine_is_refused(pdg, do, message):
    with pytest.raises(InvalidInputError, match=message):
        ConvexPDGInference(pdg, "0+").query(["Y"], do=do)


def test_gamma_zero_has_no_distribution_to_intervene_on():
    with pytest.raises(UndeterminedError, match="intervene on"):
        ConvexPDGInference(chain("X", "Y"), 0).query(["Y"], do={"X": 0})


def test_do_on_the_model_warns_only_of_what_lies_downstream(asia):
    asia.add_marginal("smoke", {"yes": 0.3})
    asia.add_marginal("lung", {"yes": 0.1})
    asia.add_arc("either", "xray", NOISY, alpha=0)
    asia.do({"lung": "yes"})
    asia.add_arc("xray", "tub", NOISY, alpha=0, name="screening")
    with pytest.warns(StructureWarning, match=r"arcs \['screening'\]"):
        asia.simulate(1, do={"lung": "yes"}, gamma="auto")
