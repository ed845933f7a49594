"""When `StructureWarning` speaks, and when it stays quiet."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    ImpossibleEvidenceError,
    ProbabilisticDependencyGraph,
    StructureWarning,
    leave_one_out,
)
from tests.builders import graph, with_marginal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOTH = {"lung": "yes", "bronc": "yes"}


@pytest.fixture
def clinic():
    return with_marginal("asia", "dysp", {"yes": 0.5})


def heard(pdg, *arguments, **options):
    """The messages of an engine that is asked several things."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        infer = ConvexPDGInference(pdg, *arguments, **options)
        infer.query(pdg.nodes()[:1])
        infer.inconsistency()
        infer.conflicts()
    assert all((own.category, own.filename) == (StructureWarning, __file__) for own in caught)
    return [str(own.message) for own in caught]


@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"solver": "CLARABEL"}])
def test_it_names_the_variables_and_the_remedies_once(clinic, options):
    (message,) = heard(clinic, **options)
    for part in "['lung', 'bronc']", "no table forbids", 'gamma="auto"', "math.inf", '"0+" to keep':
        assert part in message
    assert not issubclass(StructureWarning, AccuracyWarning)


def test_a_tiny_inconsistency_does_not_hide_it():
    pdg = with_marginal("earthquake", "JohnCalls", {"True": 0.06})
    assert ConvexPDGInference(pdg, "0+").inconsistency() == pytest.approx(8e-6, abs=5e-7)
    (message,) = heard(pdg)
    assert "independences among ['Burglary', 'Earthquake']:" in message


@pytest.mark.parametrize("alpha", [1, 0])
def test_a_dependence_without_any_zero(alpha):
    roots = [([], name, [0.5, 0.5], alpha) for name in "AB"]
    agree = [[0.9, 0.1, 0.1, 0.9], [0.1, 0.9, 0.9, 0.1]]
    pdg = graph(dict.fromkeys("ABC", 2), *roots, (["A", "B"], "C", agree), ([], "C", [0.7, 0.3], 0))
    # All tables are met if A and B agree three times in four.
    (message,) = heard(pdg)
    assert "among ['A', 'B']" in message
    assert "is 0.125, and with them it would be 0.25." in message
    assert "rules out" not in message


def test_a_zero_without_any_independence():
    tables = [[0.9, 0.9], [0.1, 0.1]], [[0.9, 0.5], [0.1, 0.5]]
    (message,) = heard(graph({"X": 2, "Y": 2}, *(("X", "Y", table, 0) for table in tables)))
    assert "rules out X = 1, which no table forbids" in message
    assert "independences" not in message


@pytest.mark.parametrize("gamma", ["0+", "auto", math.inf, 0.001])
def test_it_is_quiet_once_somebody_has_chosen(clinic, gamma):
    assert heard(clinic, gamma) == []
    clinic.gamma = gamma
    assert heard(clinic) == []


@pytest.mark.parametrize("gamma", [None, "auto"])
def test_it_is_quiet_on_ordinary_models(asia, gamma):
    for name in "asia", "alarm", "win95pts":
        network = ProbabilisticDependencyGraph.from_bnlearn(name)
        assert heard(network, gamma) == heard(network, gamma, presolve=False) == []
    assert heard(graph({"X": 2}, ([], "X", [0.9, 0.1]), ([], "X", [0.5, 0.5])), gamma) == []
    asia.add_marginal("smoke", {"yes": 0.2})
    assert heard(asia, gamma) == []


@pytest.mark.parametrize("gamma", [None, "auto"])
@pytest.mark.parametrize("alpha", [1, 0])
def test_it_is_quiet_on_raking(gamma, alpha):
    sample = np.random.default_rng(0).dirichlet(np.ones(12)) * (np.arange(12) != 3)
    pdg = graph({"A": 2, "B": 3, "C": 2}, ([], ["A", "B", "C"], sample / sample.sum(), alpha))
    pdg.add_marginal("A", [0.5, 0.5], exact=True)
    pdg.add_marginal("B", [0.2, 0.3, 0.5], exact=True)
    assert heard(pdg, gamma) == []


def test_a_union_of_networks_is_pointed_to_pool(asia):
    (message,) = heard(asia + asia)
    assert "merge networks with pool" in message


def test_auto_names_the_arc_that_holds_it_down(clinic):
    clinic.set_weights("-> asia", beta=0.5)
    assert heard(clinic, "auto") == []
    clinic.set_weights("-> asia", beta=0.001)
    (message,) = heard(clinic, "auto")
    for part in "low beta of the arcs ['-> asia']", "['lung', 'bronc']", "math.inf":
        assert part in message


def test_a_sweep_warns_once_for_all_its_rows(clinic):
    with pytest.warns(StructureWarning, match="In the rows") as caught:
        leave_one_out(clinic, arcs=["either -> xray", "-> asia", "-> dysp"])
    assert len(caught) == 1
    assert "'-> dysp'" not in str(caught[0].message)


def test_impossible_evidence_is_blamed_on_the_limit_only_if_no_table_forbids_it(clinic):
    infer = ConvexPDGInference(clinic, "0+")
    for ask in lambda: infer.query(["tub"], BOTH), lambda: infer.predict(pd.DataFrame([BOTH])):
        with pytest.raises(
            ImpossibleEvidenceError, match=r'No table forbids it: the limit gamma="0\+".*"auto"'
        ):
            ask()
    with pytest.raises(ImpossibleEvidenceError) as caught:
        infer.query(["tub"], {"lung": "yes", "either": "no"})
    assert "limit" not in str(caught.value)
