"""The command `pgmpy-pdg rake`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import rake
from pgmpy_pdg._cli.main import main
from tests.raking.references import proportional_fit, survey

FRAME = survey().reset_index(drop=True).replace({"sex": {0: "f", 1: "m"}})
MARGINS = {"sex": {"f": 0.6, "m": 0.4}, "region": {0: 0.2, 1: 0.3, 2: 0.5}}
JOINT = {
    ("sex", "region"): {
        (s, r): p * q for s, p in MARGINS["sex"].items() for r, q in MARGINS["region"].items()
    }
}
SHEET = "variable,category,share\nsex,f,0.6\nsex,m,0.4\nregion,0,0.2\nregion,1,0.3\nregion,2,0.5\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("people.csv", index=False)

    def run(line, margins=SHEET):
        Path("margins.csv").write_text(margins, encoding="utf-8")
        return main(["rake", *line.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "margins", "total"),
    [
        (SHEET, MARGINS, 400),
        ("share,category,variable\n0.6,f,sex\n0.4,m,sex\n", {"sex": MARGINS["sex"]}, 400),
        ("Targets\n\nQuestion;Answer;%\nsex;f;60,0\n;m;40,0\nregion;0;20\n;1;30\n;2;50\n", MARGINS, 400),
        (
            "variable,state,count\nsex,f,600\nsex,m,400\nregion,0,200\nregion,1|2,800\n",
            MARGINS | {"region": {0: 0.2, (1, 2): 0.8}},
            1000,
        ),
        (
            "variable,state,count\nsex,f,600\nsex,m,400\nregion,0,200\nregion,1,*\nregion,2,*\n",
            MARGINS | {"region": {0: 0.2, (1, 2): 0.8}},
            1000,
        ),
        ("sex,count\nf,600\nm,400\nTotal,1000\n", {"sex": MARGINS["sex"]}, 1000),
        ("region,share\n0,.2\n1,.3\n2,.5\n", {"region": MARGINS["region"]}, 400),
        (
            "variable,category,share\n"
            + "".join(f"sex:region,{s}:{r},{p}\n" for (s, r), p in JOINT["sex", "region"].items()),
            JOINT,
            400,
        ),
        ("sex,region,n\nf,0,120\nf,1,180\nf,2,300\nm,0,80\nm,1,120\nm,2,200\n", JOINT, 1000),
        (
            "sex \\ region,0,1,2,Total\nf,120,180,300,600\nm,80,120,200,400\nTotal,200,300,500,1000\n",
            JOINT,
            1000,
        ),
    ],
)
def test_the_forms_of_a_file_of_margins(run, text, margins, total):
    code, out, err = run("people.csv margins.csv -o out.csv", text)
    assert (code, err) == (0, "")
    assert "effective sample size: " in out
    written = pd.read_csv("out.csv")
    np.testing.assert_allclose(written.pop("weight"), proportional_fit(FRAME, margins) * total / 400)
    pd.testing.assert_frame_equal(written, pd.read_csv("people.csv"))


def test_the_options_are_those_of_the_function(run):
    options = (
        "--weight base --bounds 2,25 --population 4000 --total income=250000 --mean age=1.6 --beta region=5"
    )
    code, out, _ = run(f"people.csv margins.csv {options} --name w --json -o out.tsv.gz")
    expected = rake(
        FRAME,
        MARGINS,
        "base",
        {"age": 1.6},
        (2, 25),
        totals={"income": 250000},
        population=4000,
        beta={"region": 5},
    )
    np.testing.assert_allclose(pd.read_csv("out.tsv.gz", sep="\t")["w"], expected.weights)
    assert (code, json.loads(out)["design_effect"]) == (0, pytest.approx(expected.design_effect))


def test_cells_come_back_as_they_were_written(run):
    rows = ["id;sex;weight;note", '007; f;1,50;"a;b"', "008;f;1,5;NA", "009;m;1;", "010;NA;4;é"]
    Path("odd.csv").write_text("\r\n".join(rows), encoding="cp1252", newline="")
    code, out, err = run("odd.csv margins.csv --weight weight", "sex,share\nf,0.5\nm,0.5\n")
    kept, weights = zip(*(line.rsplit(";", 1) for line in out.splitlines()), strict=True)
    assert (code, err, list(kept), weights[0]) == (0, "", rows, "raked_weight")
    assert [float(text.replace(",", ".")) for text in weights[1:]] == pytest.approx([0.5, 0.5, 1, 2])


def test_a_mark_that_the_margin_lists_is_a_category(run):
    Path("world.csv").write_text("region,x\nNA,1\nEU,1\nEU,1\n")
    _, out, _ = run("world.csv margins.csv", "region,count\nNA,8\nEU,2\n")
    assert [float(line.split(",")[-1]) for line in out.split()[1:]] == pytest.approx([8, 1, 1])


def test_a_title_and_empty_rows_are_no_records_and_a_total_is_refused(run):
    text, margin = "Spring wave\n\nid,sex\n1,f\n,\n2,m\n3,m\n", "sex,count\nf,8\nm,2\n"
    Path("wave.csv").write_text(text)
    assert [line[:3] for line in run("wave.csv margins.csv", margin)[1].split()] == [
        "id,",
        "1,f",
        "2,m",
        "3,m",
    ]
    Path("wave.csv").write_text(text + "Total,\n")
    assert "Line 8 is a total" in run("wave.csv margins.csv", margin)[2]


def test_workbooks_are_read(run):
    FRAME.to_excel("people.xlsx", index=False)
    pd.DataFrame([line.split(",") for line in SHEET.split()]).to_excel(
        "margins.xlsx", index=False, header=False
    )
    assert run("people.xlsx margins.xlsx -o out.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("out.csv")["weight"], proportional_fit(FRAME, MARGINS))


def test_a_clash_is_a_warning_and_the_rows_are_written(run):
    Path("joint.csv").write_text("sex,region,n\nf,0,1\nf,1,1\nf,2,3\nm,0,1\nm,1,2\nm,2,2\n")
    code, _, err = run("people.csv margins.csv joint.csv -o out.csv")
    assert (code, len(pd.read_csv("out.csv"))) == (0, 400)
    assert "warning: No weights meet ['sex', 'sex × region'] together" in err


@pytest.mark.parametrize(
    ("line", "margins", "message"),
    [
        ("people.csv margins.csv", SHEET.replace("region", "area"), "no column 'area'"),
        ("people.csv margins.csv", SHEET.replace("sex,f", "sex,F"), "no category 'F'"),
        ("people.csv margins.csv", SHEET + "sex,f,0.6\n", "Line 7: The margin of 'sex' has 'f' twice"),
        ("people.csv margins.csv", SHEET + "sex:age,f,0.6\n", "needs a category for each"),
        ("people.csv margins.csv", "", "margins.csv: The file holds no table"),
        ("people.csv margins.csv margins.csv", SHEET, "An earlier file"),
        ("people.csv margins.csv --weight sex", SHEET, "people.csv: Line 2: "),
        ("people.csv margins.csv --bounds 2,3", SHEET, "cannot hold"),
        ("people.csv margins.csv --name age", SHEET, "column 'age' already"),
        ("people.csv people.csv", SHEET, "people.csv: It looks like records"),
        ("margins.csv people.csv", "sex,age\n", "at least one record"),
        ("margins.csv people.csv", "sex,age\nf,1,2\n", "damaged"),
        ("nobody.csv margins.csv", SHEET, "No such file"),
        ("people.csv", SHEET, "nothing to rake to"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_the_output_as_it_was(run, line, margins, message):
    Path("out.csv").write_text("old")
    code, out, err = run(f"{line} -o out.csv", margins)
    assert (code, out, err.count("\n"), Path("out.csv").read_text()) == (1, "", 1, "old")
    assert message in err
