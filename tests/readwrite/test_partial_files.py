"""Partial tables in CSV files and workbooks, and in the command."""

import json

import pandas as pd
import pytest

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph
from pgmpy_pdg._cli.main import main
from tests.builders import graph
from tests.tables.test_partial_tables import GAS_IN_PART, JOINT, STATES, asserted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def written(path, table):
    """Write rows that have a bar between them."""
    path.write_text(table.replace("|", "\n"), encoding="utf-8")
    return path


@pytest.fixture(params=["csv", "xlsx"])
def load(request, tmp_path):
    def load(table, **options):
        path = tmp_path / f"table.{request.param}"
        if request.param == "csv":
            written(path, table)
        else:
            pd.DataFrame([row.split(",") for row in table.split("|")]).to_excel(
                path, header=False, index=False
            )
        return ProbabilisticDependencyGraph.load(path, **options)

    return load


@pytest.mark.parametrize(
    "mark", ["*", "..", "…", ":", "x", "[c]", "(D)", "n/a", "NA", "<5", "≤ 5", "Suppressed"]
)
def test_the_marks_of_statistical_offices(load, mark):
    (arc,) = load(f"X,count|a,{mark}|b,{mark}|c,{mark}|d,5|Total,20|{mark} = withheld", beta="count").arcs
    assert (asserted(arc), arc.beta) == ([{"012": 0.75, "3": 0.25}], 20)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Kiln,matt,gloss,raw,Total|gas,6,*,*,10|wood,2,5,3,10", {}),
        ("Kiln,matt,gloss,raw,N|gas,6,*,*,10|wood,2,5,3,10", {}),
        ("Kiln,matt,gloss,raw,N|gas,60%,*,*,250|wood,20%,50%,30%,40", {}),
        ("Kiln,matt,gloss,raw,Total|gas,6,,,10|wood,2,5,3,10", {}),
        ("Kiln,matt,gloss,raw,Total|gas,6,-,-,10|wood,2,5,*,10", {"blank": "suppressed"}),
        ("Kiln,matt,gloss,raw|gas,.6,,|wood,.2,.5,.3", {}),
        ("Kiln,matt,gloss,raw|gas,60,x,x|wood,20,50,30", {"kind": "percentages"}),
        (
            "Kiln,Glaze,n|gas,matt,6|,gloss,*|,raw,*|gas Total,,10|wood,matt,2|,gloss,5|,raw,*|wood Sum,,10",
            {},
        ),
        (
            "Kiln,Glaze,%|gas,matt,60|gas,Total,100|wood,matt,20|wood,gloss,50|wood,Total,100",
            {"state_names": STATES},
        ),
    ],
)
def test_each_form_gives_the_same_partial_table(load, table, options):
    pdg = load(table, targets="Glaze", **options)
    assert pdg.states == {variable: STATES[variable] for variable in JOINT}
    assert asserted(pdg.arcs[0]) == GAS_IN_PART


def test_a_column_of_marks_holds_numbers_only_in_a_wide_table(load):
    (arc,) = load("Kiln,matt,gloss,raw|gas,*,1,3|wood,*,5,5", targets="Glaze").arcs
    assert asserted(arc) == [{"1": 0.25, "2": 0.75}, {"1": 0.5, "2": 0.5}]
    assert load("Inn,Stars,count|old,*,3|new,**,1", targets="Stars").states["Stars"] == ["*", "**"]
    assert load("Team,Round,Move|a,1,c|b,1,d|a,1,c|b,2,c|a,2,d").states["Move"] == ["c", "d"]


def test_a_sheet_of_margins_with_some_states_and_named_groups(load):
    sheet = "variable,state,percent|X,low,30|Glaze,matt,1|Kiln,gas,40|Kiln,wood,60"
    pdg = load(sheet, state_names=STATES, groups={"X": {"low": ["a", "b"]}})
    expected = [{"01": 0.3, "23": 0.7}, {"0": 0.01, "12": 0.99}, {"0": 0.4, "1": 0.6}]
    assert [asserted(arc)[0] for arc in pdg.arcs] == expected


def test_subtotals_that_cover_unknown_rows_are_not_used(load):
    table = "R,n|a,4|b,*|Subtotal east,11|c,3|d,*|Subtotal west,9|Total,20"
    with pytest.raises(InvalidInputError, match="'Subtotal east' of 'R' may be a total"):
        load(table)
    with pytest.warns(UserWarning, match=r"\(Subtotal east\) says nothing here"):
        (arc,) = load(table, totals=["Subtotal east", "Subtotal west", "Total"]).arcs
    assert asserted(arc) == [{"0": 0.2, "2": 0.15, "13": 0.65}]


def test_minus_signs(tmp_path):
    path = written(tmp_path / "a.csv", 'X,count|a,"-1,200"|b,"5,000"|c,−300|d,"2,000"|Total,"5,800"')
    (arc,) = ProbabilisticDependencyGraph.load(path, negative="project", beta="count").arcs
    assert (arc.values.ravel() * arc.beta).tolist() == pytest.approx([0, 4250, 0, 1250])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("X,probability|a,0.3", "sum to 0.3.*state_names="),
        ("X,count|a,3|b,-|c,4", "Line 3: '-' is not a number.*blank="),
        ("X,count|a,3|b,|c,4", "Line 3 has no number.*blank="),
        ("X,count|a,3|b,-1|c,4", 'Line 3: .*negative="project"'),
        ("X,count|a,10|b,*|c,15|Total,20", "'Total' of 'X' may be a total"),
    ],
)
def test_a_file_in_doubt_names_its_option(load, table, message):
    with pytest.raises(InvalidInputError, match=message):
        load(table)


def test_a_partial_table_is_not_saved_as_csv(tmp_path):
    pdg = graph({"X": STATES["X"]})
    pdg.add_table(pd.Series({"a": 0.3}).rename_axis("X"))
    with pytest.raises(InvalidInputError, match=r"'-> X' is a partial table.*json"):
        pdg.save(tmp_path / "a.csv")
    assert not (tmp_path / "a.csv").exists()


@pytest.fixture
def query(capsys):
    def query(variable, *models):
        assert main(["query", *map(str, models), "-v", variable, "--gamma", "auto", "--json"]) == 0
        return json.loads(capsys.readouterr().out)["marginals"][variable]

    return query


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("share", [0.3, 0.995])
def test_the_command_takes_the_other_states_from_the_other_models(tmp_path, query, step, share):
    prior, path = (
        query("T", "survey"),
        written(tmp_path / "a.csv", f"variable,state,probability|T,car,{share}"),
    )
    expected = {state: p * (1 - share) / (1 - prior["car"]) for state, p in prior.items()} | {"car": share}
    assert query("T", *["survey", f"{path}:exact"][::step]) == pytest.approx(expected, abs=1e-6)


def test_the_command_takes_groups_and_states(tmp_path, query, capsys):
    path = written(tmp_path / "a.csv", "Age,p|18-34,0.3|55+,0.5")
    options = (
        "groups=Age,18-34,18-24,25-34:groups=Age,55+,55-64,65+:state_names=Age,18-24,25-34,35-54,55-64,65+"
    )
    assert list(query("Age", f"{path}:{options}").values()) == pytest.approx([0.15, 0.15, 0.2, 0.25, 0.25])
    assert main(["info", f"{path}:groups=Age"]) == 1
    assert "VARIABLE,LABEL,STATE" in capsys.readouterr().err
