"""Records and partial tables in the package's own format."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.checkout import ROOT

FIXTURE = ROOT / "tests" / "inputs" / "version-2-records.json"
load = ProbabilisticDependencyGraph.load


def model(index=("a", "b", "c", "c", "e")):
    frame = pd.DataFrame(
        {"Kiln": ["gas", "gas", "wood", "coal", None], "Crack": [0, 0, 1, 1, 0], "w": [1, 2.5, 1, 0.5, 1]},
        index=index if isinstance(index, pd.Index) else pd.Index(index, name="pot"),
    )
    pdg = ProbabilisticDependencyGraph()
    pdg.add_records(frame, "w", beta=2)
    pdg.add_marginal("Kiln", {"gas": 0.4}, exact=True, name="some")
    pdg.add_marginal("Kiln", {"gas": None, "wood": 3, "coal": 1}, beta=math.e, name="suppressed")
    return pdg


def test_the_fixture_opens_whole():
    pdg = load(FIXTURE)
    assert (pdg.arcs, pdg.states) == (model().arcs, model().states)
    weights = (ConvexPDGInference(own).record_weights("records") for own in (pdg, model()))
    pd.testing.assert_series_equal(*weights)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5),
        pd.RangeIndex(5, name="n"),
        pd.Index([9, 7, 5, 3, 1]),
        pd.Index([0.5, np.nan, 1, 2, 3]),
        pd.date_range("2020-01-01", periods=5),
        pd.MultiIndex.from_arrays([list("aabbc"), range(5)], names=["home", "person"]),
    ],
)
def test_the_index_and_a_repaired_table_are_saved(index, tmp_path):
    for pdg in model(index), ConvexPDGInference(model(index)).repaired_model():
        pdg.save(tmp_path / "a.json")
        again = load(tmp_path / "a.json")
        assert again.arcs == pdg.arcs
        assert list(ConvexPDGInference(again).record_weights("records").index.names) == list(index.names)


def test_what_cannot_be_saved_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match="after reset_index"):
        model(pd.period_range("2020", periods=5, freq="Y")).save(tmp_path / "a.json")
    records = ProbabilisticDependencyGraph()
    records.add_records(pd.DataFrame({"A": ["x", "y"]}), name="-> A")
    partial = ProbabilisticDependencyGraph()
    partial.add_variable("A", ["x", "y", "z"])
    partial.set_weights(partial.add_marginal("A", {"x": 0.4}), alpha=1)
    for extension in "bif", "csv", "uai":
        for pdg, message in (records, "holds records"), (partial, "partial"):
            with pytest.raises(InvalidInputError, match=message):
                pdg.save(tmp_path / f"a.{extension}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("states", [[0, 1, 2, None]], "for each of 2 targets"),
        ("states", [[0, 1, 7, None], [0, 1, 1, 0]], "the states of 'Kiln' must be"),
        ("states", [[0, 1, 1, None], [0, 1, 1, 0]], "must stand once"),
        ("rows", [0, 0, 1, 2, 2], "have a record"),
        ("rows", [0, 0, 1, 2, "3"], "rows must be"),
        ("weights", [1, 1, 1, 1, -1], "weights must be"),
        ("index", ["a"], "5 labels"),
        ("index_names", ["a", "b"], "needs 2 parts"),
        ("groups", [[0], [1]], "the shape of values"),
        ("groups", [[0], [0], [2]], "equal values"),
    ],
)
def test_a_damaged_file_is_refused(field, value, message, tmp_path):
    document = json.loads(FIXTURE.read_text())
    (document["arcs"][1] if field == "groups" else document["arcs"][0]["records"])[field] = value
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(InvalidInputError, match=message):
        load(tmp_path / "a.json")
