"""Arcs that pull on the learned tables, beside a direct optimiser."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import rel_entr

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
from tests.builders import graph
from tests.learning.brute_force import (
    assert_maximum,
    divergence,
    family_marginal,
    joint,
    maximise,
    network,
    tables_of,
    with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATA, MECHANISMS = with_gaps(network()), list(tables_of(network()))
EXPERT = [[0.9, 0.5, 0.2, 0.6, 0.3, 0.1], [0.1, 0.5, 0.8, 0.4, 0.7, 0.9]]
PULLS = {
    "a root's marginal": [([], 0, [0.2, 0.8], 0, 100)],
    "a leaf's marginal": [([], 3, [0.2, 0.8], 0, 500)],
    "a very firm marginal": [([], 3, [0.3, 0.7], 0, 1e5)],
    "a reversed table": [(3, 0, [[0.7, 0.2], [0.3, 0.8]], 0, 200)],
    "an expert with another order of sources": [([1, 2], 3, EXPERT, 1, 150)],
    "two that disagree, and a joint table": [
        ([], 1, [0.2, 0.3, 0.5], 0, 50),
        ([], 1, [0.5, 0.3, 0.2], 0, 200),
        ([], [2, 3], [0.1, 0.2, 0.3, 0.4], 0, 80),
    ],
}


@pytest.mark.parametrize("learned", [MECHANISMS, ["-> 0", "2, 1 -> 3"]])
@pytest.mark.parametrize("pulls", PULLS)
def test_soft_pulls_cost_beta_times_their_divergence(pulls, learned):
    pdg = network()
    arcs = [pdg.get_arc(pdg.add_arc(*pull)) for pull in PULLS[pulls]]

    def cost(whole):
        return sum(arc.beta * divergence(whole, arc) for arc in arcs)

    expected = maximise(pdg, DATA, learned, MECHANISMS, 0.5, cost)
    assert_maximum(pdg.fit(DATA, learned, missing="em", pseudo_count=0.5), expected)
    assert pdg.fit_report.pulls == tuple(arc.name for arc in arcs)
    assert all(pdg.get_arc(arc.name) is arc for arc in arcs)


@pytest.mark.parametrize(
    "pull",
    [([], 3, [0.2, 0.8]), ([], 1, [0.6, 0.3, 0.1]), (3, 0, [[0.6, 0.4], [0.4, 0.6]]), ([1, 2], 3, EXPERT)],
)
def test_a_certain_pull_is_met_and_a_call_with_no_arcs_leaves_it(pull):
    pdg = network()
    arc = pdg.get_arc(pdg.add_arc(*pull, alpha=0, beta=math.inf))

    def miss(whole):
        marginal = family_marginal(whole, arc)
        return (marginal / marginal.sum(axis=0) - arc.values)[1:].ravel()

    expected = maximise(pdg, DATA, MECHANISMS, MECHANISMS, 0.5, miss=miss)
    assert_maximum(pdg.fit(DATA, missing="em", pseudo_count=0.5), expected)
    assert np.abs(miss(joint(pdg, tables_of(pdg)))).max() < 1e-9
    assert pdg.get_arc(arc.name) is arc
    assert ConvexPDGInference(pdg, "auto").inconsistency() < 1e-9


def test_a_partial_table_pulls_only_on_what_it_asserts():
    pdg = network()
    pdg.add_marginal(1, {0: 0.1}, beta=400)

    def cost(whole):
        share = whole[:, 0].sum()
        return 400 * rel_entr([share, 1 - share], [0.1, 0.9]).sum()

    expected = maximise(pdg, DATA, MECHANISMS, MECHANISMS, 0.5, cost)
    assert_maximum(pdg.fit(DATA, missing="em", pseudo_count=0.5), expected)


def test_an_arc_of_records_pulls_as_its_table_does():
    records = pd.DataFrame({2: [0, 0, 1, 1], 3: [0, 1, 0, 1], "w": [1, 2, 3, 4]})
    pdg, plain = network(), network()
    name = pdg.add_records(records, "w", beta=80)
    plain.add_arc([], [2, 3], [0.1, 0.2, 0.3, 0.4], alpha=0, beta=80)
    pdg.fit(DATA, missing="em")
    assert pdg.fit_report.objectives == pytest.approx(plain.fit(DATA, missing="em").fit_report.objectives)
    assert pdg.get_arc(name).records is not None


def test_a_pull_counts_about_as_much_as_beta_rows():
    pdg = ProbabilisticDependencyGraph()
    pdg.add_node("A")
    pdg.add_marginal("A", {0: 0.5, 1: 0.5}, beta=300)
    pdg.fit(pd.DataFrame({"A": [0] * 40 + [1] * 60}), missing="em")
    assert pdg.arcs[-1].values[0, 0] == pytest.approx((40 + 150) / 400, abs=1e-3)


def test_an_experts_table_in_a_graph_of_edges_pulls_and_fills_the_columns_that_no_row_has():
    pdg = ProbabilisticDependencyGraph([("A", "B")])
    for variable in "AB":
        pdg.add_variable(variable, 2)
    pdg.add_arc("A", "B", [[0.5, 0.9], [0.5, 0.1]], alpha=0, beta=2, name="expert")
    pdg.fit(pd.DataFrame({"A": [0] * 4 + [1] * 4, "B": [0] * 4 + [None] * 4}), missing="em")
    first, second = pdg.get_arc("A -> B").values[0]
    assert 0.8 < first < 1
    assert second == pytest.approx(0.9, abs=1e-7)


def test_a_zero_of_a_pull_is_kept_whatever_the_pseudo_count():
    pdg, data = network(), DATA[DATA[1] != 2]
    pdg.add_arc([], 1, [0.5, 0.5, 0], alpha=0, beta=10)
    assert pdg.fit(data, missing="em", pseudo_count=1).fit_report.converged
    assert pdg.get_arc("0 -> 1").values[2].tolist() == [0, 0]


def test_a_known_marginal_identifies_a_hidden_class():
    """Two tests of one condition leave a ridge of maxima. The prevalence and one error rate pick a point."""
    tables = [[0.9, 0.2], [0.1, 0.8]], [[0.8, 0.05], [0.2, 0.95]]
    truth = graph(dict.fromkeys(range(3), 2), ([], 0, [0.3, 0.7]), (0, 1, tables[0]), (0, 2, tables[1]))
    data = pd.DataFrame(
        {1: [0, 0, 1, 1], 2: [0, 1, 0, 1], "w": joint(truth, tables_of(truth)).sum(0).ravel()}
    )
    pdg = graph(truth.states, (0, 1, tables[0]))
    pdg.add_marginal(0, [0.3, 0.7], exact=True)
    pdg.fit(data, [(0, 2)], weight="w", missing="em")
    np.testing.assert_allclose(pdg.get_arc("0 -> 2").values, tables[1], rtol=0, atol=1e-6)


def test_an_arc_that_no_learned_table_bears_on_does_not_pull():
    pdg = network()
    pdg.add_marginal(0, [0.01, 0.99], exact=True)
    pdg.add_marginal("Elsewhere", {"x": 0.5, "y": 0.5})
    report = pdg.fit(DATA, ["0 -> 1"], missing="em").fit_report
    assert report == network().fit(DATA, ["0 -> 1"], missing="em").fit_report


def test_a_query_warns_of_a_pull_that_would_count_twice():
    pdg = ProbabilisticDependencyGraph([("A", "B")])
    pdg.add_marginal("B", {0: 0.9, 1: 0.1}, beta=4, name="census")
    pdg.fit(pd.DataFrame({"A": [0, 0, 1, 1], "B": [0, 1, 0, 1]}), missing="em")
    with pytest.warns(UserWarning, match=r"\['census'\] have pulled on the learned tables already"):
        twice = pdg.get_state_probability({"B": 0}, gamma="auto")
    pdg.remove_arc("census")
    with warnings.catch_warnings(action="error"):
        assert 0.5 < pdg.get_state_probability({"B": 0}) < twice
