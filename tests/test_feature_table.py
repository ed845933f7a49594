"""Each cell of the table in docs/features.md holds: what it allows is answered, and the rest is refused."""

import functools
import math
import re

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import (
    ConvexPDGInference,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    query_by_inconsistency,
)
from tests.checkout import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")

# What a heading chooses: an option of the engine, or a keyword of `model`.
SETTINGS = {
    '"0+"': {"gamma": "0+"},
    '"auto"': {"gamma": "auto"},
    "math.inf": {"gamma": math.inf},
    "0": {"gamma": 0},
    "Larger": {"gamma": 1.5},
    "Cone": {"solver": "CLARABEL"},
    "A cone solver": {"solver": "CLARABEL"},
    "Mixture": {"solver": "mixture"},
    "The mixture": {"solver": "mixture"},
    "A junction tree of your own": {"junction_tree": "joint"},
    "Partial": {"partial": True},
    "A partial table": {"partial": True},
    "Records": {"records": "abaccbca"},
    "Gaps": {"records": (None, *"baccbca")},
    "A cycle of mechanisms": {"cycle": True},
    "A certain table": {"certain": True},
}


def model(records=None, partial=False, cycle=False, certain=False):
    """The chain A → B → C → D, with a statistic that disagrees with it. `records` is their column A."""
    pdg = ProbabilisticDependencyGraph()
    for variable, states in {"A": "abc", "B": "yn", "C": "yn", "D": "yn"}.items():
        pdg.add_variable(variable, list(states))
    if records:
        pdg.add_records(pd.DataFrame({"A": list(records), "B": list("yyyynnnn")}))
    else:
        pdg.add_arc([], "A", [0.2, 0.3, 0.5])
        pdg.add_arc("A", "B", [[0.9, 0.5, 0.2], [0.1, 0.5, 0.8]])
    if cycle:
        pdg.add_arc(["B", "D"], "C", [[0.7, 0.6, 0.4, 0.3], [0.3, 0.4, 0.6, 0.7]])
    else:
        pdg.add_arc("B", "C", [[0.7, 0.4], [0.3, 0.6]])
    pdg.add_arc("C", "D", [[0.8, 0.3], [0.2, 0.7]])
    pdg.add_marginal("C", {"y": 0.7}, beta=math.inf if certain else 1, name="statistic")
    if partial:
        pdg.add_marginal("A", {("a", "b"): 0.6})
    return pdg


@functools.cache
def engine(gamma="auto", solver="auto", junction_tree=None, **tables):
    return ConvexPDGInference(model(**tables), gamma, solver, junction_tree=junction_tree)


def by_inconsistency(gamma="auto", solver="auto", **tables):
    return query_by_inconsistency(model(**tables), ["C"], gamma=gamma, solver=solver, tolerance=1e-2).values


def on_engine(question):
    return lambda **settings: question(engine(**settings))


def query(variable, evidence=None, do=None):
    return on_engine(lambda infer: infer.query([variable], evidence, do=do).values)


def likeliest(variable, evidence):
    return on_engine(lambda infer: [variable in infer.map_query([variable], evidence)])


def prediction(variable, given):
    return on_engine(lambda infer: infer.predict_probability(pd.DataFrame({given: ["y"]}), [variable]))


def bounds(variable):
    return on_engine(lambda infer: [bound.values for bound in infer.query_bounds([variable])])


# Each returns some numbers, of which not all are 0. The chain's tables leave open how B and D go together.
FEATURES = {
    "query": query("B", {"D": "y"}),
    "map_query": likeliest("B", {"D": "y"}),
    "predict_probability": prediction("B", given="D"),
    "query_bounds": bounds("A"),
    "simulate": on_engine(lambda infer: infer.simulate(20, seed=0) == "y"),
    "Interventions": query("D", do={"B": "y"}),
    "conflicts": on_engine(lambda infer: infer.conflicts()["inconsistency"]),
    "repaired_model": on_engine(lambda infer: infer.repaired_model().get_arc("statistic").values),
    "Sensitivity of the inconsistency": on_engine(lambda infer: infer.sensitivity().tables["statistic"]),
    "Sensitivity of a probability": on_engine(
        lambda infer: infer.sensitivity({"B": "y"}).tables["statistic"]
    ),
    "Exports to pgmpy": on_engine(lambda infer: infer.to_bayesian_network().get_cpds("C").values),
    "query_by_inconsistency": by_inconsistency,
}
# Where a cell says "some", the question above is refused, and this one is answered.
EASIER = {
    "query": query("D", {"C": "y"}),
    "map_query": likeliest("D", {"C": "y"}),
    "predict_probability": prediction("D", given="C"),
    "query_bounds": bounds("B"),
    "Interventions": query("D", do={"C": "y"}),
}


def read_cells():
    page = re.sub(r"\]\(.*?\)|[`\[]", "", (ROOT / "docs/features.md").read_text("utf-8"))
    lines = [line.split("|")[1:-1] for line in page.splitlines() if line.startswith("| ")]
    (_, *columns), *rows = ([cell.strip() for cell in line] for line in lines)
    return [(row, *pair) for row, *cells in rows for pair in zip(columns, cells, strict=True)]


CELLS = read_cells()


def test_the_table_has_every_feature_and_setting():
    assert {heading for row, column, _ in CELLS for heading in (row, column)} == {*FEATURES, *SETTINGS}


@pytest.mark.parametrize(("row", "column", "cell"), CELLS)
def test_a_cell_holds(row, column, cell):
    # A row that is itself a setting gets a question that the tables determine.
    question, by_row = (FEATURES[row], {}) if row in FEATURES else (query("C"), SETTINGS[row])
    choose_the_same = by_row.keys() & SETTINGS[column].keys()
    assert cell in (["–"] if choose_the_same else ["yes", "no", "some"])
    settings = by_row | SETTINGS[column]
    easier = EASIER.get(row, question)
    for refused in {"no": {question, easier}, "some": [question]}.get(cell, []):
        with pytest.raises(InvalidInputError):
            refused(**settings)
    if cell in ("yes", "some"):
        numbers = np.asarray((question if cell == "yes" else easier)(**settings), dtype=float)
        assert np.isfinite(numbers).all()
        assert numbers.any()
