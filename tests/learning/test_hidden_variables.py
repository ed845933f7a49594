"""EM for variables that no row has."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.models import DiscreteBayesianNetwork
from pgmpy.parameter_estimator import DiscreteEM
from statsmodels.datasets import fair

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import graph
from tests.learning.brute_force import joint, likelihood_of, network, tables_of, with_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EDGES = [(0, item) for item in (1, 2, 3)]
TRUTH = graph(
    dict.fromkeys(range(4), 2),
    ([], 0, [0.3, 0.7]),
    *((0, item, [[0.9, 0.05 * item], [0.1, 1 - 0.05 * item]]) for item in (1, 2, 3)),
)
# Every pattern of answers, with its exact probability. So the true tables are the maximum.
PATTERNS = pd.DataFrame(np.indices([2] * 3).reshape(3, -1).T, columns=[1, 2, 3])
WEIGHTS = 1000 * joint(TRUTH, tables_of(TRUTH)).sum(axis=0).ravel()
HIGHEST = WEIGHTS @ np.log(WEIGHTS / 1000)


def test_a_hidden_class_has_the_likelihood_and_the_tables_that_pgmpy_finds():
    data = TRUTH.simulate(300, seed=0).drop(columns=0)
    edges, named = [(str(u), str(v)) for u, v in EDGES], data.rename(columns=str)
    estimator = DiscreteEM(seed=0, atol=1e-7, max_iter=500, show_progress=False)
    theirs = DiscreteBayesianNetwork(edges, latents={"0"}).fit(named, estimator)
    tables = {arc.name: theirs.get_cpds(str(arc.targets[0])).get_values() for arc in TRUTH.arcs}
    ours = ProbabilisticDependencyGraph(EDGES, latents={0}).fit(data, missing="em")
    assert ours.fit_report.log_likelihood == pytest.approx(
        likelihood_of(TRUTH, data)(joint(TRUTH, tables)), abs=1e-5
    )
    for name, values in tables_of(ours).items():
        np.testing.assert_allclose(np.sort(values, axis=None), np.sort(tables[name], axis=None), atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_one_start_leaves_symmetric_tables(seed):
    flat = graph(TRUTH.states, *((a.sources, a.targets, np.full(a.values.shape, 0.5)) for a in TRUTH.arcs))
    report = flat.fit(PATTERNS, sample_weight=WEIGHTS, missing="em", restarts=0, seed=seed).fit_report
    assert report.log_likelihood == pytest.approx(HIGHEST, abs=1e-7)
    assert (np.diff(report.log_likelihoods) >= 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_models_own_tables_say_which_hidden_state_is_which(seed):
    guess = graph(TRUTH.states, ([], 0, [0.5, 0.5]), *((*edge, [[0.7, 0.3], [0.3, 0.7]]) for edge in EDGES))
    guess.fit(PATTERNS, sample_weight=WEIGHTS, missing="em", seed=seed)
    for ours, true in zip(guess.arcs, TRUTH.arcs, strict=True):
        np.testing.assert_allclose(ours.values, true.values, rtol=0, atol=1e-6)


def test_restarts_are_seeded_and_the_highest_is_kept():
    truth = network(3, [([], [0]), *(([0], [item]) for item in range(1, 7))], dict.fromkeys(range(7), 3))
    data = with_gaps(truth, 80, 0.1).drop(columns=0)
    blank = ProbabilisticDependencyGraph(truth.edges())
    blank.add_variable(0, 3)
    first, again, other = (blank.copy().fit(data, missing="em", restarts=6, seed=seed) for seed in (1, 1, 2))
    assert first.arcs == again.arcs
    assert first.fit_report == again.fit_report != other.fit_report
    starts = first.fit_report.starts
    assert len(starts) == 7
    assert first.fit_report.log_likelihood == pytest.approx(max(starts), abs=1e-4)
    assert max(starts) > starts[0] + 0.1


@pytest.mark.parametrize(
    ("columns", "options", "states"),
    [
        ({}, {}, [0, 1]),
        ({"H": np.nan}, {}, [0, 1]),
        ({"H": pd.Categorical([None] * 8, ["low", "mid", "high"])}, {}, ["low", "mid", "high"]),
        ({}, {"state_names": {"H": 3}}, [0, 1, 2]),
        ({"H": None}, {"state_names": {"H": ["x", "y"]}}, ["x", "y"]),
    ],
)
def test_the_states_of_a_latent_variable(columns, options, states):
    pdg = ProbabilisticDependencyGraph([("H", item) for item in PATTERNS], latents={"H"})
    pdg.fit(PATTERNS.assign(**columns), sample_weight=WEIGHTS, missing="em", **options)
    assert pdg.states["H"] == states
    assert pdg.fit_report.log_likelihood == pytest.approx(HIGHEST, abs=1e-6)


def test_state_names_can_bring_a_new_hidden_variable():
    arcs = [([], "H"), *(("H", item) for item in PATTERNS)]
    pdg = ProbabilisticDependencyGraph().fit(
        PATTERNS, arcs, sample_weight=WEIGHTS, missing="em", state_names={"H": 2}
    )
    assert pdg.fit_report.log_likelihood == pytest.approx(HIGHEST, abs=1e-6)


def test_a_variable_that_may_be_hidden_by_mistake_is_warned_of(asia):
    with pytest.warns(UserWarning, match="no value of 0, so it is hidden, with 2 states. If"):
        ProbabilisticDependencyGraph(EDGES).fit(PATTERNS, sample_weight=WEIGHTS, missing="em")
    data = asia.simulate(200, seed=0).rename(columns={"smoke": "Smoke"})
    with pytest.warns(UserWarning, match="Is the column 'Smoke' meant for it"):
        asia.fit(data, missing="em")


def test_a_table_that_the_data_say_nothing_of_stays(asia):
    before = asia.get_arc("either -> xray")
    with pytest.warns(UserWarning, match=r"no value of \['xray'\].*\['either -> xray'\] stay as they are"):
        asia.fit(asia.simulate(200, seed=0).drop(columns="xray"), missing="em")
    assert asia.get_arc(before.name) is before


def test_variables_that_no_row_has_together_are_warned_of_and_leave_their_symmetric_start():
    parts = [pd.DataFrame({0: [0, 1], "w": 1e-3}), PATTERNS.assign(w=WEIGHTS)]
    with pytest.warns(UserWarning, match=r"No row has all of \[0, 1\].*another seed") as caught:
        pdg = ProbabilisticDependencyGraph(EDGES).fit(parts, weight="w", missing="em", restarts=0)
    assert len(caught) == 1
    assert pdg.fit_report.log_likelihood == pytest.approx(HIGHEST, abs=0.01)


def test_counting_names_em_for_a_variable_with_no_values():
    for data in PATTERNS, PATTERNS.reindex(columns=range(4)):
        with pytest.raises(InvalidInputError, match='missing="em" if it is hidden'):
            ProbabilisticDependencyGraph(EDGES).fit(data)


def test_a_thousand_items_do_not_underflow():
    rng = np.random.default_rng(0)
    kinds = np.arange(40) < 10
    data = pd.DataFrame((rng.integers(3, size=(40, 1000)) + kinds[:, None]).astype(int))
    pdg = ProbabilisticDependencyGraph([("H", item) for item in data], latents={"H"})
    pdg.fit(data, missing="em", pseudo_count=0.1, restarts=0)
    assert pdg.fit_report.log_likelihood < 40 * -745
    assert sorted(pdg.get_arc("-> H").values.ravel()) == pytest.approx([10.1 / 40.2, 30.1 / 40.2])


def test_an_entry_that_was_driven_near_zero_on_the_way_is_brought_back():
    """If it were not, some starts would stop short of the maximum that the others find."""
    data = fair.load_pandas().data
    data["affairs"] = data["affairs"] > 0
    pdg = ProbabilisticDependencyGraph([("H", item) for item in data])
    assert np.ptp(pdg.fit(data, missing="em", state_names={"H": 4}).fit_report.starts) < 1e-5
