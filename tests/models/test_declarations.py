"""A graph that is given as edges, and then fitted as in pgmpy."""

import io

import numpy as np
import pandas as pd
import pytest
from pgmpy.base import DAG
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork
from pgmpy.parameter_estimator import DiscreteBayesianEstimator, DiscreteEM, DiscreteMLE

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph, leave_one_out, pool
from tests.builders import assert_same, graph

EDGES = [("B", "C"), ("A", "C"), ("C", "D")]
# No row has A = y with B = 1.
DATA = pd.DataFrame(
    {"A": list("xxxyyx"), "B": [0, 1, 0, 0, 0, 1], "C": [0, 1, 1, 1, 0, 1], "D": list("uvvuuu")}
)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_same_tables(pdg, network):
    assert set(pdg.nodes()) == set(network)
    assert len(pdg.arcs) == len(network)
    for node in network:
        assert_same(pdg.get_cpds(node), network.get_cpds(node))


def built_edge_by_edge():
    pdg = ProbabilisticDependencyGraph()
    pdg.add_nodes_from(DATA.columns)
    pdg.add_edge(*EDGES[0])
    pdg.add_edges_from(EDGES[1:])
    return pdg.fit(DATA)


FITS = {
    "edges": lambda: ProbabilisticDependencyGraph(EDGES).fit(DATA),
    "children": lambda: ProbabilisticDependencyGraph({"A": ["C"], "B": ["C"], "C": ["D"]}).fit(DATA),
    "edge by edge": built_edge_by_edge,
    "twice": lambda: ProbabilisticDependencyGraph(EDGES).fit(DATA[::-1]).fit(DATA),
    "a DAG": lambda: ProbabilisticDependencyGraph(DAG(EDGES)).fit(DATA),
    "a network": lambda: ProbabilisticDependencyGraph.from_bayesian_network(
        DiscreteBayesianNetwork(EDGES)
    ).fit(DATA),
    "its edges": lambda: ProbabilisticDependencyGraph().fit(DATA, DiscreteBayesianNetwork(EDGES).edges()),
}


@pytest.mark.parametrize("way", FITS)
def test_a_fitted_graph_has_pgmpys_tables(way):
    assert_same_tables(FITS[way](), DiscreteBayesianNetwork(EDGES).fit(DATA))


def test_a_state_of_the_parents_that_was_never_seen_asserts_nothing_but_is_saved_as_uniform(tmp_path):
    pdg = ProbabilisticDependencyGraph(EDGES).fit(DATA.astype(str))
    assert pdg.get_arc("B, A -> C").silent.sum() == 1
    assert ConvexPDGInference(pdg).query(["C"], {"A": "y", "B": "1"}).values == pytest.approx([0.5, 0.5])
    pdg.save(tmp_path / "a.bif")
    assert ProbabilisticDependencyGraph.load(tmp_path / "a.bif").get_cpds("C") == pdg.get_cpds("C")
    pdg.remove_cpds(pdg.get_cpds("C"))
    assert len(leave_one_out(pdg)) == 3


@pytest.mark.parametrize(
    "estimator",
    [
        lambda: DiscreteMLE(state_names={"D": ["v", "w", "u"]}),
        lambda: DiscreteBayesianEstimator(prior_type="BDeu", equivalent_sample_size=3),
        lambda: DiscreteBayesianEstimator(prior_type="K2"),
    ],
)
@pytest.mark.parametrize("weights", [None, [1, 2, 3, 1, 0.5, 1]])
def test_pgmpys_estimators_give_their_own_tables(estimator, weights):
    theirs = DiscreteBayesianNetwork(EDGES).fit(DATA, estimator(), weights)
    ours = ProbabilisticDependencyGraph(EDGES).fit(DATA, estimator(), sample_weight=weights, beta="count")
    assert_same_tables(ours, theirs)
    assert {arc.beta for arc in ours.arcs} == {8.5 if weights else 6}


def test_an_estimator_fits_latent_variables_and_counting_says_so():
    edges, data = [("H", "A"), ("H", "D")], DATA[["A", "D"]]
    pdg = ProbabilisticDependencyGraph(edges, latents={"H"})
    with pytest.raises(InvalidInputError, match=r"latent variables \['H'\].*missing=.em."):
        pdg.fit(data)
    options = {"seed": 0, "max_iter": 3, "latent_card": {"H": 3}, "show_progress": False}
    theirs = DiscreteBayesianNetwork(edges, latents={"H"}).fit(data, DiscreteEM(**options))
    assert_same_tables(pdg.fit(data, estimator=DiscreteEM(**options)), theirs)


def test_state_names_and_sample_weights_work_without_an_estimator():
    names, weights = {"D": ["v", "w", "u"]}, [1, 2, 3, 1, 0.5, 1]
    pdg = ProbabilisticDependencyGraph(EDGES).fit(DATA, state_names=names, sample_weight=weights)
    assert pdg.states["D"] == names["D"]
    assert_same_tables(pdg, DiscreteBayesianNetwork(EDGES).fit(DATA, DiscreteMLE(state_names=names), weights))


def test_a_statistic_that_came_before_the_tables_is_kept():
    pdg = ProbabilisticDependencyGraph(EDGES)
    pdg.add_marginal("A", {"x": 0.1, "y": 0.9}, name="census")
    pdg.fit(DATA)
    assert pdg.get_arc("census").values.ravel().tolist() == [0.1, 0.9]
    assert pdg.get_arc("-> A").values.ravel() == pytest.approx([2 / 3, 1 / 3])


def test_a_graph_is_no_model_until_each_node_has_its_table(tmp_path):
    pdg = ProbabilisticDependencyGraph([("A", "B")])
    assert (pdg.nodes(), pdg.edges(), pdg.get_parents("B"), pdg.get_cpds("B")) == (
        ["A", "B"],
        [("A", "B")],
        ["A"],
        None,
    )
    pdg.add_cpds(TabularCPD("B", 2, np.eye(2), ["A"], [2]))
    for use in ConvexPDGInference, lambda model: model.save(tmp_path / "a.json"), lambda model: pool([model]):
        with pytest.raises(InvalidInputError, match=r"\['A'\] have no table yet"):
            use(pdg)
    pdg.add_cpds(TabularCPD("A", 2, [[0.3], [0.7]]))
    assert pdg.get_state_probability({"B": 0}) == pytest.approx(0.3)
    with pytest.raises(InvalidInputError, match=r"already has a table, without the parents \['C'\]"):
        pdg.add_edge("C", "B")
    assert "C" not in pdg


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pdg: pdg.add_arc([], "A", [0.5, 0.5]), "'A' has no states yet"),
        (lambda pdg: pdg.add_edge("A", "A"), "its own parent"),
        (lambda pdg: pdg.add_edges_from(["AB"]), "An edge is a pair"),
        (lambda pdg: pdg.fit(DATA.drop(columns="D")), "no column 'D'"),
        (lambda pdg: pdg.fit(DATA, estimator="mle"), "pgmpy.parameter_estimator"),
        (lambda pdg: pdg.fit(DATA, DiscreteMLE(), pseudo_count=1), "its own prior"),
        (lambda pdg: pdg.fit(DATA, [([], ["A", "B"])], estimator=DiscreteMLE()), "one table for each"),
        (lambda pdg: pdg.fit(DATA, state_names={"D": ["u"]}), "no state 'v'"),
        (lambda pdg: pdg.fit(DATA, sample_weight=[1]), "each of 6 rows"),
    ],
)
def test_a_bad_call_names_its_fault_and_changes_nothing(call, message):
    pdg = ProbabilisticDependencyGraph(EDGES)
    with pytest.raises(InvalidInputError, match=message):
        call(pdg)
    assert (pdg.arcs, pdg.states, set(pdg.edges())) == ((), {}, set(EDGES))


def test_a_list_of_edges_is_still_a_list_of_tables_but_says_so():
    with pytest.warns(UserWarning, match=r"\['B', 'A'\] got no prior and \['C'\] got a table for each"):
        warned = ProbabilisticDependencyGraph().fit(DATA, EDGES)
    assert warned.arcs == ProbabilisticDependencyGraph().fit(DATA, [([u], v) for u, v in EDGES]).arcs


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)))


@pytest.mark.parametrize(
    "states",
    [
        ["False", "True"],
        ["TRUE", "FALSE"],
        ["01", "02"],
        ["0.50", "1"],
        [1, "more"],
        [(0, 1), pd.Interval(1, 2)],
    ],
)
@pytest.mark.parametrize("gaps", [0, 1])
def test_records_that_were_saved_and_read_still_fit(states, gaps):
    column = pd.Series([states[0]] * 3 + [states[1]] + [None] * gaps, dtype=object)
    pdg = graph({"X": states, "Y": 2}, ([], "X", [0.5, 0.5]), ("X", "Y", np.eye(2)))
    records = through_csv(pd.DataFrame({"X": column, "id": range(len(column))}))
    assert pdg.predict(records[:4], ignore="id")["Y"].tolist() == [0, 0, 0, 1]
    assert pdg.fit(records, "-> X").get_arc("-> X").values.ravel().tolist() == [0.75, 0.25]


def test_a_value_that_could_be_either_of_two_states_is_refused():
    with pytest.raises(InvalidInputError, match="no state 1"):
        graph({"X": ["1", "01"]}).fit(pd.DataFrame({"X": [1]}), [([], "X")])


def test_a_state_that_was_read_as_a_gap_is_counted_with_a_warning():
    insurance = ProbabilisticDependencyGraph.from_bnlearn("insurance")
    records = insurance.simulate(500, seed=0)
    with pytest.warns(UserWarning, match="= None, which read_csv turns into NaN"):
        assert insurance.copy().fit(through_csv(records)).arcs == insurance.copy().fit(records).arcs
    with pytest.warns(UserWarning, match="keep_default_na=False"):
        insurance.predict(through_csv(records[["Accident"]].assign(Age="Adult")), ["Mileage"])


def test_states_that_are_spelt_in_two_ways_are_warned_of():
    records = pd.DataFrame({"Kiln": ["gas", "Gas ", "wood"]})
    with pytest.warns(UserWarning, match=r"\['Gas ', 'gas'\] of 'Kiln'"):
        ProbabilisticDependencyGraph().fit(records, [([], "Kiln")])
    ProbabilisticDependencyGraph().fit(records, [([], "Kiln")], state_names={"Kiln": list(records["Kiln"])})
