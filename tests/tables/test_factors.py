"""pgmpy's factors and CPDs, and counts, as tables and marginals."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import assert_same, graph

STATES = {"Seal": ["worn", "sound"], "Leak": ["yes", "no"]}
REVERSED = {variable: states[::-1] for variable, states in STATES.items()}
COUNTS = DiscreteFactor(["Leak", "Seal"], [2, 2], [6, 1, 0, 3], state_names=REVERSED)
CPD = TabularCPD("Leak", 2, [[1, 0.25], [0, 0.75]], ["Seal"], [2], state_names=REVERSED)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(("table", "targets"), [(CPD, None), (COUNTS, "Leak"), (COUNTS * 0.3, "Leak")])
def test_a_conditional_table_is_matched_by_name(table, targets):
    pdg = graph(STATES)
    assert pdg.get_arc(pdg.add_table(table, targets)).values == pytest.approx(
        np.array([[0.75, 0], [0.25, 1]])
    )


@pytest.mark.parametrize("method", ["add_table", "add_marginal"])
def test_a_factor_is_a_joint_table(method):
    pdg = graph(STATES)
    assert pdg.get_arc(getattr(pdg, method)(COUNTS, beta="count")).beta == 10
    assert ConvexPDGInference(pdg).query(["Seal", "Leak"]).values.ravel() == pytest.approx([0.3, 0.1, 0, 0.6])


def test_an_answer_can_be_added_to_another_model(asia):
    answer = ConvexPDGInference(asia).query(["xray"], {"smoke": "yes"})
    asia.add_marginal("xray", answer, exact=True)
    assert_same(ConvexPDGInference(asia, "auto").query(["xray"]), answer)


@pytest.mark.parametrize(
    "arguments",
    [
        ("Seal", {"sound": 30, "worn": 10}),
        ("Seal", [10, 30]),
        ("Seal", np.array([10, 30])),
        ("Seal", {"worn": 10, "sound": 30, "Total": 40}),
        (pd.Series(["worn"] * 10 + ["sound"] * 30, name="Seal").value_counts(),),
        ("Seal", TabularCPD("Seal", 2, [[30], [10]], state_names=REVERSED)),
    ],
)
def test_a_marginal_from_counts(arguments):
    pdg = graph(STATES)
    arc = pdg.get_arc(pdg.add_marginal(*arguments, beta="count"))
    assert (arc.values.ravel().tolist(), arc.alpha, arc.beta, arc.counted) == ([0.25, 0.75], 0, 40, True)


def test_weighted_counts_and_pseudo_counts():
    pdg = graph(STATES)
    name = pdg.add_marginal("Seal", {"sound": 2.0}, kind="counts", pseudo_count=1)
    assert pdg.get_arc(name).values.ravel().tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pdg: pdg.add_marginal("Seal", {"worn": 30}), "a count for each state"),
        (lambda pdg: pdg.add_marginal("Seal", [1, 2, 3]), "a count for each state"),
        (lambda pdg: pdg.add_marginal("Seal", [-1, 3]), "not -1"),
        (lambda pdg: pdg.add_marginal("Seal", COUNTS), "not over 'Seal'"),
        (lambda pdg: pdg.add_marginal(CPD), "has parents"),
        (lambda pdg: pdg.add_table(CPD, "Seal"), "cannot have the targets"),
        (lambda pdg: pdg.add_table(CPD, beta="count"), "needs counts"),
        (lambda pdg: pdg.add_table(TabularCPD("Load", 2, [[0.5], [0.9]])), "sum to 1.4"),
        (lambda pdg: pdg.add_table(DiscreteFactor(["Seal"], [2], [1, 2])), "matched by name"),
        (lambda pdg: pdg.add_table(DiscreteFactor(["Load"], [2], [0, 0])), "not all zero"),
    ],
)
def test_a_bad_table_names_its_fault_and_changes_nothing(call, message):
    pdg = graph(STATES)
    with pytest.raises(InvalidInputError, match=message):
        call(pdg)
    assert (pdg.states, pdg.arcs) == (STATES, ())


def test_a_sheet_of_margins_returns_its_names_or_adds_nothing():
    sheet = pd.DataFrame(
        {"variable": list("AABB"), "state": list("xyxy"), "probability": [0.5, 0.5, 0.2, 0.8]}
    )
    pdg = ProbabilisticDependencyGraph()
    with pytest.raises(InvalidInputError, match="table of B"):
        pdg.add_table(sheet.replace(0.8, 0.9))
    assert not pdg.arcs
    assert pdg.add_table(sheet, name="census") == ["census: A", "census: B"]
