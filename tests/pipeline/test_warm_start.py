"""A warm start saves steps, and never changes an answer."""

import math

import numpy as np
import pytest
from scipy.special import softmax

from benchmarks import families
from pgmpy_pdg import ConvexPDGInference, InvalidInputError
from tests.builders import brute_force, graph, random_graph


def solved(pdg, *arguments, **options):
    infer = ConvexPDGInference(pdg, *arguments, **options)
    infer.calibrate()
    return infer


def assert_same_answers(first, second):
    variables = first.model.nodes()
    ours, theirs = (infer.query(variables, joint=False) for infer in (first, second))
    for variable in variables:
        assert ours[variable].values == pytest.approx(theirs[variable].values, abs=1e-6)
    assert first.inconsistency() == pytest.approx(second.inconsistency(), abs=1e-6)


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_warm_start_equals_brute_force(seed, table):
    pdg = random_graph(seed, variable_count=4, arc_count=6)
    changed = families.edited(pdg, seed, table)
    best, score = brute_force(changed, gamma=0.4)
    infer = ConvexPDGInference(changed, 0.4, warm_start=solved(pdg, 0.4))
    assert infer.query(pdg.nodes()).values == pytest.approx(best, abs=1e-6)
    assert infer.inconsistency() == pytest.approx(score, abs=1e-6)


@pytest.mark.parametrize("gamma", ["0+", 0.01])
@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize("family", [families.joint, families.ktree, families.mixed])
def test_a_warm_start_takes_fewer_steps_to_the_same_answer(family, table, gamma):
    cold_steps = warm_steps = 0
    for seed in range(4):
        earlier, changed = solved(family(seed), gamma), families.edited(family(seed), seed, table)
        cold, warm = solved(changed, gamma), solved(changed, gamma, warm_start=earlier)
        assert_same_answers(cold, warm)
        cold_steps, warm_steps = cold_steps + cold.solution.iterations, warm_steps + warm.solution.iterations
    assert warm_steps < cold_steps


def add_an_arc(pdg):
    pdg.add_arc(0, 11, softmax(np.eye(pdg.get_cardinality(11), pdg.get_cardinality(0)), axis=0))


def fill_the_zeros(pdg):
    for arc in pdg.arcs:
        pdg.set_values(arc.name, 0.9 * arc.values + 0.1 / len(arc.values))


def make_zeros(pdg):
    arc = pdg.arcs[0]
    values = arc.values * (arc.values > arc.values.min(axis=0))
    pdg.set_values(arc.name, values / values.sum(axis=0))


EDITS = {
    "an arc goes": lambda pdg: pdg.remove_arc(pdg.arcs[0].name),
    "an arc comes": add_an_arc,
    "a variable comes": lambda pdg: pdg.add_variable("New", 3),
    "a table is certain": lambda pdg: pdg.set_weights(pdg.arcs[1].name, beta=math.inf),
    "zeros go": fill_the_zeros,
    "zeros come": make_zeros,
}


@pytest.mark.parametrize("edit", EDITS)
def test_any_edit_may_lie_between_the_two_models(edit):
    pdg = families.mixed(1)
    earlier = solved(pdg)
    before = earlier.query([0, 1]).values.tolist()
    EDITS[edit](pdg)
    assert_same_answers(ConvexPDGInference(pdg), ConvexPDGInference(pdg, warm_start=earlier))
    assert earlier.query([0, 1]).values.tolist() == before


@pytest.mark.parametrize(
    "earlier",
    [
        lambda: solved(families.ktree(0)),
        lambda: solved(families.mixed(1), 0.5),
        lambda: solved(families.mixed(1), solver="CLARABEL"),
        lambda: solved(families.mixed(1), presolve=False),
        lambda: ConvexPDGInference(families.mixed(1)),
    ],
    ids=["another model", "another gamma", "a cone solver", "no presolve", "unsolved"],
)
def test_any_engine_will_do(earlier):
    pdg = families.mixed(1)
    assert_same_answers(ConvexPDGInference(pdg), ConvexPDGInference(pdg, warm_start=earlier()))


def two_conflicts(order="XY"):
    """Two parts, each a cycle that presolve leaves to the solver."""
    states = {name + end: count for name in order for end, count in (("1", 2), ("2", 3))}
    pdg, rng = graph(states), np.random.default_rng(0)
    for name in "XY":
        for source, target in ((name + "1", name + "2"), (name + "2", name + "1")):
            pdg.add_arc(source, target, rng.dirichlet(np.ones(states[target]), states[source]).T)
    return pdg


@pytest.mark.parametrize("gamma", ["0+", 0.5, "auto"])
def test_a_part_that_no_edit_touched_takes_no_step(gamma):
    pdg = two_conflicts()
    pdg.add_arc([], "X1", [0.2, 0.8], alpha=0)
    earlier = solved(pdg, gamma)
    assert earlier.solution.iterations > 0 == solved(pdg, gamma, warm_start=earlier).solution.iterations
    pdg.set_weights("Y1 -> Y2", beta=3)
    assert_same_answers(solved(pdg, gamma), solved(pdg, gamma, warm_start=earlier))


@pytest.mark.parametrize("options", [{"gamma": 0.9}, {"gamma": "0+"}, {"gamma": 0.5, "solver": "CLARABEL"}])
def test_an_untouched_part_is_solved_again_under_other_settings(options):
    pdg = two_conflicts()
    cold, warm = solved(pdg, **options), solved(pdg, **options, warm_start=solved(pdg, 0.5))
    assert_same_answers(cold, warm)
    assert warm.solution.solver == cold.solution.solver


def test_the_same_arcs_may_have_their_variables_in_another_order():
    pdg, reordered = two_conflicts(), graph(two_conflicts("YX").get_cardinality())
    for arc in pdg.arcs:
        reordered._insert(arc)
    assert_same_answers(solved(pdg), solved(reordered, warm_start=solved(pdg)))


def test_the_same_scopes_may_have_other_numbers_of_states():
    def model(x, y):
        joint, marginal = np.arange(1, 7) / 21, np.ones(x) / x
        return graph({"X": x, "Y": y}, ([], ["X", "Y"], joint), ([], "X", marginal))

    assert_same_answers(solved(model(3, 2)), solved(model(3, 2), warm_start=solved(model(2, 3))))


@pytest.mark.parametrize("seed", range(4))
def test_new_numbers_keep_the_layout_and_pay_anew_for_the_zeros(seed):
    earlier = solved(pdg := families.mixed(seed))
    for arc in pdg.arcs:
        pdg.set_values(arc.name, arc.values**0.9 / (arc.values**0.9).sum(axis=0))
        pdg.set_weights(arc.name, beta=1.1 * arc.beta)
    warm = solved(pdg, warm_start=earlier)
    assert_same_answers(solved(pdg), warm)
    old, new = (infer._optimum.first_solve.fits[0].task.problem for infer in (earlier, warm))
    assert new.layout is old.layout
    assert not new.possible_cells.all()


def test_a_warm_start_must_be_an_engine():
    pdg = families.mixed(1)
    with pytest.raises(InvalidInputError, match="warm_start must be a ConvexPDGInference, not a bool"):
        ConvexPDGInference(pdg, warm_start=True)


def test_set_values_keeps_the_rest_of_the_arc_and_refuses_a_bad_table():
    pdg = graph({"X": 2}, ([], "X", [0.5, 0.5], 0.5, 3, "first"), ([], "X", [0.2, 0.8]))
    pdg.set_values("first", [0.9, 0.1])
    with pytest.raises(InvalidInputError, match=r"Arc 'first'.*sum to 1\.8"):
        pdg.set_values("first", [0.9, 0.9])
    arc = pdg.arcs[0]
    assert (arc.name, arc.alpha, arc.beta, arc.values.tolist()) == ("first", 0.5, 3, [[0.9], [0.1]])
