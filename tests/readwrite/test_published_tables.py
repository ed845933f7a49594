"""Tables as people publish them, from files and from the frames that pandas reads of those."""

import io
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph, TooLargeError, limits
from tests.checkout import INPUTS

TABLES = INPUTS / "tables"
GLAZES = {"Kiln": ["gas", "wood"], "Glaze": ["matt", "gloss"]}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def from_frame(path, **options):
    pdg = ProbabilisticDependencyGraph()
    pdg.add_table(pd.read_csv(path), **options)
    return pdg


@pytest.fixture(params=["file", "frame", "workbook"])
def read(request, tmp_path):
    """Read the name of a sample, or rows with slashes between them."""

    def read(table, **options):
        path = TABLES / table
        if not table.endswith(".csv"):
            (path := tmp_path / "table.csv").write_text(table.replace("/", "\n"), encoding="utf-8")
        if request.param == "frame":
            return from_frame(path, **options)
        if request.param == "workbook":
            pd.read_csv(path).to_excel(path := tmp_path / "table.xlsx", index=False)
        return ProbabilisticDependencyGraph.load(path, **options)

    read.is_frame = request.param == "frame"
    return read


@pytest.fixture
def load(tmp_path):
    def load(table, **options):
        (tmp_path / "table.csv").write_text(table.replace("/", "\n"), encoding="utf-8")
        return ProbabilisticDependencyGraph.load(tmp_path / "table.csv", **options)

    return load


def assert_glazes(pdg):
    assert pdg.states == GLAZES
    assert pdg.get_arc("Kiln -> Glaze").values == pytest.approx(np.array([[0.9, 0.2], [0.1, 0.8]]))


def shares(pdg):
    (states,), (arc,) = pdg.states.values(), pdg.arcs
    return pytest.approx(dict(zip(states, arc.values.ravel(), strict=True)))


LONG = "gas,matt,9/gas,gloss,1/wood,matt,2/wood,gloss,8"
SAME_TABLE = {
    "row names": "row-numbers-with-heading.csv",
    "counts first": "counts-first.csv",
    "from R": "joint-counts.csv",
    "subtotals": "subtotals.csv",
    "wide": "wide.csv",
    "numbered": "Lfd,Kiln,Glaze,n/1,gas,matt,9/2,gas,gloss,1/3,wood,matt,2/4,wood,gloss,8",
    "keys": "Key,Kiln,Glaze,p/A7,gas,matt,.9/B2,gas,gloss,.1/C1,wood,matt,.2/A9,wood,gloss,.8",
    "keys last": "Kiln,Glaze,n,Ref/gas,matt,9,17/gas,gloss,1,4/wood,matt,2,90/wood,gloss,8,33",
    "values": f"Kiln,Glaze,Value/{LONG}",
    "grand total": f"Kiln,Glaze,count/{LONG}/Total,,20",
    "grand total first": f"Kiln,Glaze,count/All,All,20/{LONG}",
    "margins by gaps": f"Kiln,Glaze,count/{LONG}/gas,,10/wood,,10/,matt,11/,gloss,9/,,20",
    "one margin": f"Kiln,Glaze,count/{LONG}/Both kilns,matt,11/Both kilns,gloss,9",
    "named groups": "Kiln,Glaze,n/gas,All gas,10/gas,matt,9/gas,gloss,1/"
    "wood,All wood,20/wood,matt,4/wood,gloss,16",
    "pivot": "Kiln,Glaze,n/gas,matt,9/gas,gloss,1/gas Total,,10/"
    "wood,matt,2/wood,gloss,8/wood Total,,10/Sum,,20",
    "any name": "Kiln,Glaze,n/gas,matt,9009/gas,gloss,1001/gas,Pots,10010/wood,matt,2003/wood,gloss,8012/"
    "wood,Pots,10015",
    "percent": "Kiln,Glaze,Percent/gas,matt,90/gas,gloss,10/gas,Pots,100/"
    "wood,matt,20/wood,gloss,80/wood,Pots,100",
    "row percent": "Kiln,Glaze,count,row %/gas,matt,9,90/gas,gloss,1,10/wood,matt,4,20/wood,gloss,16,80",
    "base": "Kiln,Glaze,probability,n/gas,matt,.9,50/gas,gloss,.1,50/wood,matt,.2,70/wood,gloss,.8,70",
    "wide totals": "Kiln,matt,gloss,Total/gas,9,1,10/wood,2,8,10/Total,11,9,20",
    "wide base": "Kiln,matt,gloss,N/gas,90,10,250/wood,20,80,40",
    "wide pairs": "Kiln,matt,matt %,gloss,gloss %/gas,9,90,1,10/wood,2,20,8,80",
    "wide numbered": "rownames,Kiln,matt,gloss/1,gas,9,1/2,wood,2,8",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_each_form_gives_the_same_table(read, form):
    assert_glazes(read(SAME_TABLE[form], targets="Glaze"))


@pytest.mark.parametrize(
    "table",
    [
        "Table 1,2020//Kiln\\Glaze,matt,gloss/gas,9 (90%),1 (10%)/wood,2 (20%),8 (80%)//"
        "Source: the potters/2021",
        "Pots/,Glaze/Kiln,matt,gloss/gas,90%,10%/wood,20%,80%/Note: rounded",
        "Kiln,Glaze,n/gas,matt,9/,gloss,1/gas Total,,10/wood,matt,2/,gloss,8/wood Total,,10/Grand Total,,20",
        'Kiln,Glaze,n/gas,matt,"4,500"/gas,gloss,500/Kiln,Glaze,n/wood,matt,"2,000,000"/wood,gloss,8 000 000',
        "sep=;/Kiln;Glaze;n/gas;matt;4,5/gas;gloss;0,5/wood;matt;1,125/wood;gloss;4,5",
        "Kiln,Glaze,Freq/1,gas,matt,9/2,gas,gloss,1/3,wood,matt,2/4,wood,gloss,8",
    ],
)
def test_what_a_page_adds_to_a_table(load, table):
    assert_glazes(load(table, targets="Glaze"))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("total-first.csv", {"matt": 0.9, "gloss": 0.1}),
        ("total-other-word.csv", {"matt": 0.9, "gloss": 0.1}),
        ("count-and-percent.csv", {"gas": 0.75, "wood": 0.25}),
        (
            "K,Frequency,Percent,Cumulative Percent/gas,30,75,75/wood,10,25,100/Total,40,100,",
            {"gas": 0.75, "wood": 0.25},
        ),
        ("C,count/red,5/green,3/blue,2/Total,10", {"red": 0.5, "green": 0.3, "blue": 0.2}),
        ("C,probability/red,.5/green,.3/blue,.2", {"red": 0.5, "green": 0.3, "blue": 0.2}),
        ("C,probability/red,.5/green,.3/blue,.2/Whole,1", {"red": 0.5, "green": 0.3, "blue": 0.2}),
        ("C,count/low,10/mid,20/high,30", {"low": 1 / 6, "mid": 1 / 3, "high": 0.5}),
        ("Loss,count/Slight,52/Partial,41/Total,7", {"Slight": 0.52, "Partial": 0.41, "Total": 0.07}),
        ("C,count/a,501/b,302/c,197/Total,1001", {"a": 0.501, "b": 0.302, "c": 0.197}),
        (
            "R,n/a,4/b,7/Subtotal east,11/c,3/d,6/Subtotal west,9/Total,20",
            {"a": 0.2, "b": 0.35, "c": 0.15, "d": 0.3},
        ),
        (
            "R,n/Land,1000/East,711/Ash,400/Elm,311/West,289/Oak,101/Yew,188",
            {"Ash": 0.4, "Elm": 0.311, "Oak": 0.101, "Yew": 0.188},
        ),
    ],
)
def test_totals_go_and_states_stay(read, table, expected):
    assert shares(read(table)) == expected


def test_a_sum_that_may_be_chance_is_never_settled_in_silence(read):
    table, message = "Glaze,count/matt,9/gloss,2/Pots,11", r"'Pots' of 'Glaze'.*totals=\['Pots'\]"
    with (
        pytest.warns(UserWarning, match=message)
        if read.is_frame
        else pytest.raises(InvalidInputError, match=message)
    ):
        read(table)
    assert shares(read(table, totals="Pots")) == {"matt": 9 / 11, "gloss": 2 / 11}
    assert shares(read(table, totals=[])) == {"matt": 9 / 22, "gloss": 2 / 22, "Pots": 0.5}
    with pytest.warns(UserWarning, match="may be chance"):
        assert shares(read("C,count/red,50/green,30/blue,20")) == {"red": 0.5, "green": 0.3, "blue": 0.2}
    with pytest.warns(UserWarning, match="left out as their total"):
        assert_glazes(read(f"Kiln,Glaze,n/{LONG}/gas,Pots,10/wood,Pots,10", targets="Glaze"))


def test_the_average_of_rows_of_shares_is_left_out(read):
    with pytest.warns(UserWarning, match="'Total' of 'Kiln' looks like the average"):
        assert_glazes(read("Kiln,matt,gloss/gas,.9,.1/wood,.2,.8/Total,.55,.45", across="Glaze"))


def test_counts_warn_of_their_margins_unless_the_targets_are_named(read):
    with pytest.warns(UserWarning, match=r"margin over Kiln was dropped.*targets=\['Kiln', 'Glaze'\]"):
        assert_glazes(read("joint-counts.csv"))
    joint = read("joint-counts.csv", targets=["Kiln", "Glaze"], beta="count", alpha=0)
    assert joint.get_state_probability({"Kiln": "gas"}) == pytest.approx(0.9)
    assert joint.get_state_probability({"Glaze": "matt"}) == pytest.approx(0.83)
    assert [(arc.alpha, arc.beta) for arc in joint.arcs] == [(0, 100)]


@pytest.mark.parametrize(
    "table",
    ["margins.csv", "Variable,Level,n/Kiln,gas,3/Kiln,wood,7/Kiln,Total,10/Glaze,matt,4/Glaze,gloss,6"],
)
def test_a_sheet_of_margins_gives_a_statistic_for_each_variable(read, table):
    pdg = read(table)
    assert pdg.states == GLAZES
    assert [(arc.name, arc.alpha) for arc in pdg.arcs] == [("-> Kiln", 0), ("-> Glaze", 0)]
    assert [arc.values[0, 0] for arc in pdg.arcs] == pytest.approx([0.3, 0.4])


def test_records_are_a_joint_table(read):
    (arc,) = read("records.csv", beta="count").arcs
    assert (arc.targets, arc.beta, arc.values.ravel().tolist()) == (
        ("Kiln", "Glaze"),
        5,
        [0.4, 0.2, 0.2, 0.2],
    )
    assert read("id,A,B/7,y,n/3,n,n/9,y,n/4,y,y").arcs[0].values.ravel().tolist() == [0.5, 0.25, 0.25, 0]
    with pytest.warns(UserWarning, match="1 of the 4 records have gaps"):
        assert read("A,B/y,u/y,/n,v/y,u", beta="count").arcs[0].beta == 3
    with pytest.warns(UserWarning, match=r"\['Heat'\] may hold counts or measurements"):
        read("Kiln,Heat/gas,950/gas,1010/wood,1200/wood,950")


def test_a_column_that_may_not_be_counts(read):
    with pytest.warns(UserWarning, match="their 'size' was added up.*kind=\"records\""):
        read("records-with-size.csv", targets="Glaze")
    assert read("records-with-size.csv", kind="records").get_state_probability(
        {"Glaze": "matt"}
    ) == pytest.approx(0.75)
    assert read("records-with-size.csv", targets="Glaze", column="size").arcs[0].values[0, 0] == 0.25


def test_a_variable_may_be_called_like_numbers_and_be_numbered(read):
    assert read("size,count/1,30/2,12/3,8").arcs[0].values.ravel().tolist() == [0.6, 0.24, 0.16]
    assert read("count,probability/0,.5/1,.3/2,.2").nodes() == ["count"]
    assert read("Dose,Rash,probability/1,no,1/2,yes,1/3,yes,1").arcs[0].name == "Dose -> Rash"
    with pytest.warns(UserWarning, match="'k' differs in every row"):
        assert shares(read("k,Glaze,count/1,matt,9/2,gloss,1")) == {"matt": 0.9, "gloss": 0.1}
    assert read("k,Glaze,count/1,matt,9/2,gloss,1", ignore=[], targets="Glaze").nodes() == ["k", "Glaze"]


def test_states_that_differ_in_case(read):
    with pytest.warns(UserWarning, match=r"\['gas', 'Gas'\] of 'Kiln'.*similar_states"):
        read("letter-case.csv", targets="Glaze")
    assert_glazes(read("letter-case.csv", targets="Glaze", similar_states="merge"))
    assert len(read("letter-case.csv", targets="Glaze", similar_states="keep").states["Kiln"]) == 3
    with pytest.warns(UserWarning, match="punctuation"):
        read("Job,n/self-employed,4/Self employed.,7")
    assert len(read("X,n/A+,4/A-,7/<5,2/>5,9/1.5,13/15,1/AA,3/Aa,6").states["X"]) == 8


def test_the_headings_of_a_wide_table_are_named_by_an_option(read):
    assert_glazes(read("wide.csv", across="Glaze", targets="Glaze"))
    with pytest.warns(UserWarning, match=r"\['Y', 'N'\].*across="):
        pdg = read("wide-yes-no.csv", targets="Kiln")
    assert pdg.states["column"] == ["Y", "N"]
    assert read("wide-yes-no.csv", targets="Fine").get_table("Kiln -> Fine").loc["Y", "gas"] == 0.9


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("Kiln,count,percent/gas,30,50/wood,10,50", {}, "do not agree. Say with column="),
        ("Dose,killed,n/low,3,20/high,15,25", {}, r"\['killed'\] hold numbers.*across="),
        ("Dose,Day,killed,n/1,1,3,20/1,2,7,20/2,1,9,25/2,2,9,25", {}, r"\['killed'\] hold numbers"),
        ("C,count/red,50/green,30/Total,95", {}, "'Total' of 'C' looks like a total"),
        ("Kiln,matt,gloss/gas,9,few/wood,2,8", {"across": "Glaze"}, "Line 2: 'few' is not a number"),
        ("Kiln,matt,gloss/gas,9,1/wood,2,8/Fired in May", {"across": "Glaze"}, "Line 4 has no numbers"),
        ("gas,9/wood,1", {}, "needs a header"),
        ("gas,matt/gas,gloss/wood,matt", {}, "needs a header"),
        ("Kiln,Glaze,count/gas,matt,3/wood", {}, "Line 3"),
        (f"Kiln,Glaze,count/{LONG}", {"totals": "All"}, "no label 'All'"),
        (f"Kiln,Glaze,count/{LONG}", {"ignore": "id"}, "no column 'id'"),
        (f"Kiln,Glaze,count/{LONG}", {"sheet": 0}, "no use for sheet="),
        (f"Kiln,Glaze,count/{LONG}", {"beta": 2, "exact": True}, "only one"),
    ],
)
def test_a_file_in_doubt_is_refused_with_its_place(load, table, options, message):
    with pytest.raises(InvalidInputError, match=message):
        load(table, **options)


def test_a_blank_cell_of_a_wide_file_is_zero_with_a_warning(load):
    with pytest.warns(UserWarning, match="Line 2 has no number under 'gloss'"):
        assert load("Kiln,matt,gloss/gas,9,/wood,2,8", targets="Glaze").arcs[0].values[1, 0] == 0


def test_the_column_and_the_weights_can_be_named(load):
    (arc,) = load("Kiln,count,percent/gas,30,50/wood,10,50", column="percent", exact=True).arcs
    assert (arc.values.ravel().tolist(), arc.beta) == ([0.5, 0.5], np.inf)
    assert shares(load("Kiln,1990,2020/gas,1,3/wood,9,1", column="2020")) == {"gas": 0.75, "wood": 0.25}


@pytest.mark.parametrize("name", ["Total", "Gesamt", "Pots"])
def test_a_crosstab_loses_its_margins_under_any_name(name):
    records = pd.DataFrame(np.random.default_rng(0).integers(3, size=(500, 3)), columns=list("ABC")).astype(
        str
    )
    plain, pdg = ProbabilisticDependencyGraph(), ProbabilisticDependencyGraph()
    plain.add_table(records.value_counts().sort_index(), "C", beta="count")
    crosstab = pd.crosstab([records.A, records.B], records.C, margins=True, margins_name=name)
    pdg.add_table(crosstab, "C", beta="count")
    assert (pdg.states, pdg.arcs) == (plain.states, plain.arcs)


@pytest.mark.parametrize("seed", range(4))
def test_random_counts_are_read_as_they_are(seed):
    generator, warned = np.random.default_rng(seed), 0
    for _ in range(50):
        counts = (
            generator.poisson(generator.choice([3, 30, 300]) * generator.random(generator.integers(2, 6, 2)))
            + 1
        )
        table = pd.DataFrame(counts).rename(index=["ash", "elm", "fir", "oak", "yew"].__getitem__)
        table = table.set_axis(["red", "tan", "blue", "grey", "pink"][: counts.shape[1]], axis=1)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (pdg := ProbabilisticDependencyGraph()).add_table(
                table.rename_axis(index="A", columns="B"), ["A", "B"]
            )
        warned += bool(caught)
        assert caught or pdg.arcs[0].values.ravel() == pytest.approx(counts.ravel() / counts.sum())
    assert warned <= 3


def test_a_saved_table_opens_whole_whatever_its_names(tmp_path):
    pdg = ProbabilisticDependencyGraph()
    for variable, states in {
        "id": ["1", "2", "All"],
        "count": ["1", "2"],
        "Loss": ["a", "A", "Total"],
    }.items():
        pdg.add_variable(variable, states)
    pdg.add_arc(["id", "count"], "Loss", np.tile([[0.2], [0.3], [0.5]], 6))
    pdg.save(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="kept"):
        assert ProbabilisticDependencyGraph.load(tmp_path / "a.csv").arcs == pdg.arcs


@pytest.fixture
def workbook(tmp_path):
    counts = pd.read_csv(io.StringIO("Kiln,Glaze,count\n" + LONG.replace("/", "\n")), index_col=[0, 1])
    with pd.ExcelWriter(tmp_path / "pots.xlsx") as writer:
        pd.DataFrame({"Notes": ["Pots fired", "in May"]}).to_excel(writer, sheet_name="Cover", index=False)
        counts.to_excel(writer, sheet_name="Merged", startrow=2, startcol=1)
        pd.DataFrame({"Kiln": ["gas", "wood"], "n": [1.125, 3.375]}).to_excel(writer, sheet_name="Weighted")
    return tmp_path / "pots.xlsx"


def test_a_workbook_with_several_tables_needs_a_sheet(workbook):
    load = ProbabilisticDependencyGraph.load
    with pytest.raises(InvalidInputError, match=r"sheets \['Merged', 'Weighted'\]. Name one with sheet="):
        load(workbook)
    assert_glazes(load(workbook, sheet="Merged", targets="Glaze"))
    assert shares(load(workbook, sheet=2)) == {"gas": 0.25, "wood": 0.75}
    with pytest.raises(InvalidInputError, match="no sheet 'May'"):
        load(workbook, sheet="May")
    with pytest.raises(InvalidInputError, match="only be read"):
        load(workbook, sheet=2).save(workbook)


def test_a_workbook_that_cannot_be_read_says_why(workbook, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "openpyxl", None)
        with pytest.raises(ImportError, match='extra "excel"'):
            ProbabilisticDependencyGraph.load(workbook)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "file_bytes", workbook.stat().st_size)
        with pytest.raises(TooLargeError, match="unpacks"):
            ProbabilisticDependencyGraph.load(workbook)
    workbook.write_bytes(workbook.read_bytes()[:-40])
    with pytest.raises(InvalidInputError, match="damaged"):
        ProbabilisticDependencyGraph.load(workbook)


def test_naming_the_column_keeps_a_coded_variable(read):
    table = "Kiln,Grade,Pots/gas,1,30/wood,2,12/coal,1,7"
    assert read(table, column="Pots", targets=["Kiln"]).nodes() == ["Kiln", "Grade"]


def test_a_total_that_is_labelled_like_a_state_is_warned_of(read):
    with pytest.warns(UserWarning, match="'0-64' of 'Age' has the sum"):
        read("Age,count/0-14,21/15-64,60/0-64,81")
