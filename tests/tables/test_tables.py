"""Arcs from long tables, Series and crosstabs."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import graph
from tests.leaks import RECORDS, STATES

COUNTS = RECORDS.value_counts()


SHARES = RECORDS.groupby("Seal")["Leak"].value_counts(normalize=True)


FORMS = {
    "counts": COUNTS,
    "long counts": COUNTS.reset_index(),
    "indexed counts": COUNTS.to_frame(),
    "sizes": RECORDS.groupby(["Seal", "Leak"]).size(),
    "repeated counts": RECORDS.assign(n=1),
    "shares": SHARES,
    "long shares": SHARES.reset_index(),
    "unstacked": COUNTS.unstack(),
    "crosstab": pd.crosstab(RECORDS.Seal, RECORDS.Leak),
    "crosstab with totals": pd.crosstab(RECORDS.Seal, RECORDS.Leak, margins=True),
    "crosstab of shares": pd.crosstab(RECORDS.Seal, RECORDS.Leak, normalize="index"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("declared", [True, False])
def test_every_form_gives_the_same_table(form, declared):
    pdg, before = graph(STATES if declared else {}), FORMS[form].copy()
    table = pdg.get_table(pdg.add_table(FORMS[form]))
    assert table.loc[STATES["Leak"], STATES["Seal"]].to_numpy().tolist() == [[0.75, 0], [0.25, 1]]
    assert FORMS[form].equals(before)


def test_targets_can_be_named_or_follow_from_the_sums():
    pdg = graph(STATES)
    assert pdg.get_arc(pdg.add_table(COUNTS, "Seal")).values == pytest.approx(np.array([[7, 1], [0, 6]]) / 7)
    joint = [[0.3], [0.1], [0], [0.6]]
    for name in pdg.add_table(COUNTS, ["Seal", "Leak"]), pdg.add_table(RECORDS.value_counts(normalize=True)):
        assert pdg.get_arc(name).targets == ("Seal", "Leak")
        assert pdg.get_arc(name).values.tolist() == joint


def test_a_crosstab_with_two_levels_and_totals():
    records = RECORDS.assign(Load=[1, 2] * 5)
    pdg = ProbabilisticDependencyGraph()
    crosstab = pd.crosstab([records.Seal, records.Load], records.Leak, margins=True)
    name = pdg.add_table(crosstab, beta="count")
    assert pdg.get_table(name).loc["yes", ("worn", 2)] == 0.5
    assert pdg.get_arc(name).beta == 10


def test_a_source_state_that_is_left_out_is_silent():
    for table in SHARES.loc[["worn"]], COUNTS * (COUNTS.index.get_level_values("Seal") == "worn"):
        pdg = graph(STATES)
        assert pdg.get_arc(pdg.add_table(table)).silent.tolist() == [False, True]


def long(*rows, last="probability"):
    return pd.DataFrame(rows, columns=["Seal", "Leak", last])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (long(("worn", "yes", 0.5), ("worn", "no", 0.4)), {}, "given Seal = worn sum to 0.9"),
        (long(("worn", "yes", 0.5), ("worn", "yes", 0.5)), {}, "more than once"),
        (long(("worn", "yes", 0.0), ("sound", "yes", 0.0)), {}, "sum to 0"),
        (long(("torn", "yes", 1.0)), {}, "Row 0: variable 'Seal' has no state 'torn'"),
        (long((None, "yes", 1.0)), {}, "Row 0 has no state of 'Seal'"),
        (long(("worn", "yes", np.nan)), {}, "Every number .* is suppressed"),
        (long(("worn", "yes", "1")), {}, "Row 0: .* not '1'"),
        (long(("worn", "yes", -1), last="n"), {}, "not -1"),
        (long(("worn", "yes", 0), last="n"), {}, "Every count"),
        (long(("worn", "yes", 1.0)), {"beta": "count"}, "needs counts"),
        (long(("worn", "yes", 1.0)), {"targets": "Leek"}, "'Leek' must be"),
        (long(("worn", "yes", 1.0)), {"column": "p"}, "no column 'p'"),
        (long(("worn", "yes", 1.0)), {"kind": "odds"}, "kind must"),
        (long(), {}, "one row"),
        (RECORDS, {"kind": "counts"}, "Say with column="),
        (pd.Series([0.5, 0.5]), {}, "rename_axis"),
        (pd.crosstab(RECORDS.Seal, RECORDS.Leak, margins=True, normalize="index"), {}, "margins=False"),
        ([[1.0]], {}, "not a list"),
    ],
)
def test_a_bad_table_names_its_fault_and_changes_nothing(table, options, message):
    pdg = graph({"Seal": STATES["Seal"]})
    with pytest.raises(InvalidInputError, match=message):
        pdg.add_table(table, **options)
    assert (pdg.nodes(), pdg.arcs) == (["Seal"], ())
