"""EM on records with gaps, beside closed forms and the whole joint distribution."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import AccuracyWarning, ProbabilisticDependencyGraph
from pgmpy_pdg._learning import expectation
from tests.builders import graph
from tests.learning.brute_force import (
    assert_maximum,
    joint,
    likelihood_of,
    maximise,
    network,
    tables_of,
    with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_same_tables(first, second, atol=1e-9):
    for ours, theirs in zip(first.arcs, second.arcs, strict=True):
        np.testing.assert_allclose(ours.values, theirs.values, rtol=0, atol=atol)


@pytest.mark.parametrize("edge", [(0, 1), (1, 0)])
def test_one_column_with_gaps_has_the_closed_form(edge):
    data = network().simulate(500, seed=0)[[0, 1]]
    data[1] = data[1].mask(np.random.default_rng(1).random(500) < np.where(data[0], 0.8, 0.1))
    expected = pd.crosstab(data[0], data[1], normalize="index").mul(data[0].value_counts() / 500, axis=0)
    pdg = ProbabilisticDependencyGraph([edge]).fit(data, missing="em", tolerance=1e-10)
    np.testing.assert_allclose(joint(pdg, tables_of(pdg)), expected.sort_index(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("pseudo_count", [0, 0.5])
def test_complete_rows_give_the_counted_tables_with_their_silent_columns(asia, pseudo_count):
    data = asia.simulate(100, seed=0)
    counted = asia.copy().fit(data, pseudo_count=pseudo_count, beta="count")
    asia.fit(data, pseudo_count=pseudo_count, beta="count", missing="em")
    assert any(arc.silent.any() for arc in asia.arcs)
    assert_same_tables(asia, counted, atol=1e-14)
    assert {(arc.beta, arc.counted) for arc in asia.arcs} == {(100, True)}
    assert (asia.fit_report.iterations, counted.fit_report) == (1, None)


@pytest.mark.parametrize(
    ("learned", "pseudo_count"), [(None, 0), (None, 2), (["0 -> 1", "2, 1 -> 3"], 0.5), (["-> 0"], 0)]
)
def test_the_maximum_is_that_of_a_direct_optimiser(learned, pseudo_count):
    before = network()
    data, names = with_gaps(before, 600), list(tables_of(before))
    pdg = before.copy().fit(data, learned, missing="em", pseudo_count=pseudo_count)
    assert_maximum(pdg, maximise(before, data, learned or names, names, pseudo_count))
    assert all(pdg.get_arc(name) is before.get_arc(name) for name in names if name not in (learned or names))
    assert pseudo_count or pdg.fit_report.log_likelihoods == pdg.fit_report.objectives


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_on_any_graph_is_that_of_the_joint_and_is_stationary(seed):
    """Some tables have two targets, and some variables a single state."""
    rng = np.random.default_rng(seed)
    order, families = rng.permutation(7).tolist(), []
    for first, last in itertools.pairwise([0, 1, 3, 4, 5, 6, 7]):
        families.append(([v for v in order[:first] if rng.random() < 0.5], order[first:last]))
    pdg = network(seed, families, dict(enumerate(rng.choice([1, 2, 2, 3], 7).tolist())))
    data = with_gaps(pdg, 400, 0.4, seed)
    likelihood = likelihood_of(pdg, data)
    tables = tables_of(pdg.fit(data, missing="em"))
    best = likelihood(joint(pdg, tables))
    assert pdg.fit_report.log_likelihood == pytest.approx(best, abs=1e-9)
    for name, values in tables.items():
        other = rng.dirichlet(np.ones(len(values)), values.shape[1]).T
        assert likelihood(joint(pdg, tables | {name: 0.999 * values + 0.001 * other})) < best + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_of_the_tables_never_falls(seed):
    """The report shows a fall within rounding as level, so the likelihood is worked out from the tables."""
    pdg = network(seed)
    data = with_gaps(pdg, share=0.6, seed=seed)
    likelihood = likelihood_of(pdg, data)
    with pytest.warns(AccuracyWarning, match="has not converged"):
        fits = [pdg.copy().fit(data, missing="em", restarts=0, max_iterations=n) for n in range(1, 40)]
    gains = np.diff([likelihood(joint(fit, tables_of(fit))) for fit in fits])
    assert gains.min() > -1e-10
    assert (gains > 1e-6).sum() > 5


def test_weights_repeat_rows_and_frames_are_rows_with_gaps():
    data = with_gaps(network(), share=0.1)
    weights = np.arange(len(data)) % 3
    parts = [data[:100].drop(columns=0), data[100:].drop(columns=3)]
    repeated = pd.concat(parts).iloc[np.arange(len(data)).repeat(weights)]
    expected = network().fit(repeated, missing="em")
    assert_same_tables(network().fit(parts, sample_weight=weights, missing="em"), expected)
    parts = [part.assign(w=1e-6 * weights[part.index]) for part in parts]
    assert_same_tables(network().fit(parts, weight="w", missing="em"), expected)


def test_a_source_state_whose_targets_are_always_missing_asserts_nothing():
    data = pd.DataFrame({"A": [0, 0, 0, 1], "B": [0, 1, 1, None]})
    pdg = ProbabilisticDependencyGraph([("A", "B")]).fit(data, missing="em", pseudo_count=1, beta="count")
    np.testing.assert_allclose(pdg.get_arc("A -> B").values, [[0.4, np.nan], [0.6, np.nan]])
    assert [arc.beta for arc in pdg.arcs] == [4, 3]


def test_sources_without_a_table_share_one_that_is_not_kept():
    whole = network(families=[([], [0, 1]), ([0, 1], [2])], states={0: 2, 1: 3, 2: 2})
    data = with_gaps(whole)
    pdg = ProbabilisticDependencyGraph().fit(data, [([0, 1], 2)], missing="em")
    (arc,) = pdg.arcs
    np.testing.assert_allclose(arc.values, whole.fit(data, missing="em").arcs[1].values, rtol=0, atol=1e-9)


def test_a_zero_in_the_old_table_is_not_kept_but_a_certain_table_is():
    pdg = graph({"A": 2, "B": 2}, ([], "A", [1, 0]), ("A", "B", [[0.9, 0.1], [0.1, 0.9]], 1, np.inf))
    pdg.fit(pd.DataFrame({"B": [0] * 3 + [1] * 7}), missing="em", restarts=0)
    assert pdg.get_arc("-> A").values.ravel() == pytest.approx([0.25, 0.75], abs=1e-6)
    assert pdg.get_arc("A -> B").values[0].tolist() == [0.9, 0.1]


def test_fixed_parallel_tables_count_as_their_geometric_mean():
    tables = ("A", "B", [[0.9, 0.5], [0.1, 0.5]], 0.5), ("A", "B", [[0.5, 0.1], [0.5, 0.9]], 0.5)
    pdg = graph({"A": 2, "B": 2}, *tables).fit(
        pd.DataFrame({"B": [0] * 3 + [1] * 7}), [([], "A")], missing="em"
    )
    assert pdg.get_arc("-> A").values[0, 0] == pytest.approx((0.3 - 0.25) / (0.75 - 0.25), abs=1e-6)


def test_tapes_that_are_short_or_not_kept_give_the_same(monkeypatch):
    data = with_gaps(network(), 60, 0.5)
    expected = network().fit(data, missing="em", pseudo_count=1)
    monkeypatch.setattr(expectation, "_TAPE_LENGTH", 20)
    for kept in 0, 1000:
        monkeypatch.setattr(expectation, "_KEPT_BYTES", kept)
        assert_same_tables(network().fit(data, missing="em", pseudo_count=1), expected)


def test_a_graph_too_wide_for_a_junction_tree_is_learned_from_rows_with_few_gaps():
    edges = [((x, y), other) for x in range(30) for y in range(30) for other in [(x + 1, y), (x, y + 1)]]
    pdg, rng = ProbabilisticDependencyGraph([(str(u), str(v)) for u, v in edges]), np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(2, size=(60, len(pdg))), columns=pdg.nodes())
    assert pdg.fit(
        data.mask(rng.random(data.shape) < 0.05), missing="em", pseudo_count=1
    ).fit_report.converged


def test_a_fit_that_is_cut_short_warns_and_reports_it():
    with pytest.warns(AccuracyWarning, match="not converged after 3 steps.*Raise max_iterations"):
        pdg = network().fit(data := with_gaps(network()), missing="em", max_iterations=3)
    report = pickle.loads(pickle.dumps(pdg)).fit_report
    assert (report.converged, report.iterations, len(report.starts), report.pulls) == (False, 3, 1, ())
    assert report.log_likelihood == pytest.approx(likelihood_of(pdg, data)(joint(pdg, tables_of(pdg))))
    assert pdg.fit(data.dropna()).fit_report is None


def test_a_few_whole_rows_among_a_million_are_not_taken_for_convergence():
    """A plain EM step goes a ten-thousandth of the way here."""
    data = pd.DataFrame({0: [0, 0, 1, 1, 0, 1], 1: [0, 1, 0, 1, None, None], "w": [40, 10, 20, 30, 2e5, 8e5]})
    pdg = ProbabilisticDependencyGraph([(1, 0)]).fit(data, weight="w", missing="em")
    expected = np.array([[0.8, 0.2], [0.4, 0.6]]) * [[200_050], [800_050]] / 1_000_100
    np.testing.assert_allclose(joint(pdg, tables_of(pdg)), expected, rtol=0, atol=1e-6)
