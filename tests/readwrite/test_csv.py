"""Tables in CSV files, however they are spelt."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import InvalidInputError
from tests.builders import graph
from tests.checkout import INPUTS
from tests.readwrite.test_formats import LEAK, load, saved, written

CSV = (INPUTS / "leak.csv").read_text()
SPELLINGS = {
    "plain": CSV,
    "spreadsheet": (INPUTS / "leak-spreadsheet.csv").read_text(encoding="utf-8"),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", " , "),
    "comments": "# leaks, by seal\n" + CSV.replace("\nworn,low,yes", "\n# low load, now\nworn,low,yes"),
    "title": "Leak,probability\n\n" + CSV,
    "percentages": CSV.replace("0.9\n", "90%\n").replace("0.05", '"5,0 %"'),
    "numbered rows": pd.read_csv(INPUTS / "leak.csv").to_csv(),
    "counts": pd.read_csv(INPUTS / "leak.csv")
    .eval("n = probability * 20")
    .drop(columns="probability")
    .to_csv(index=False),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_csv_table_however_it_is_spelt(tmp_path, spelling):
    pdg = load(written(tmp_path / "leak.csv", SPELLINGS[spelling]))
    assert pdg.states == {"Seal": ["worn", "sound"], "Load": ["high", "low"], "Leak": ["yes", "no"]}
    assert pdg.get_arc("Seal, Load -> Leak").values == pytest.approx(np.array(LEAK))


@pytest.mark.parametrize("name", ["a.csv", "a.tsv"])
def test_names_in_a_csv_stay_text_and_inert(tmp_path, name):
    states = ["None", "NA", "TRUE", "01", "=1+1", "'=x", "-1", "#3", 'a,"b";\nc', "é"]
    pdg = graph({"@X": states}, ([], "@X", np.full(10, 0.1)))
    assert saved(pdg, tmp_path / name).states == {"@X": states}
    assert "\n=" not in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("0.9\n", "0,9\n"), "Line 2: The row has more cells"),
        (CSV.replace("0.8", "high"), "Line 5: 'high' is not a number"),
        (CSV.replace("sound,low,no", "sound,,no"), "Line 9 has no state of 'Load'"),
        (CSV.replace("0.8", "0.7"), r"\(sound, high\) sum to 0.9"),
        (CSV.replace("Load", "Seal"), "'Seal' twice"),
        (CSV.replace("Load", ""), "Column 2 has no heading"),
        ("X;count\na;1.234\nb;5\n", "Line 2: .*decimal or thousands"),
        ("X,probability,note\na,0.5,sure\nb,0.5,unsure\n", "'note' follows the numbers"),
        ("X,Y,probability\na,yes,0.9\nb,yes,0.1\n", "given X = a sum to 0.9"),
        ("X,Y\na,b\n", "holds no table"),
        ("X,probability\n", "one row"),
    ],
)
def test_a_bad_csv_names_the_place(tmp_path, text, message):
    with pytest.raises(InvalidInputError, match=f"a.csv: .*{message}"):
        load(written(tmp_path / "a.csv", text))
