"""What the package says about an answer is data first, and is put into words in one place."""

import ast
import warnings
from pathlib import Path

import pandas as pd
import pytest

import pgmpy_pdg
from pgmpy_pdg import ConvexPDGInference, LocalMinimumWarning, StructureWarning
from pgmpy_pdg._explain import wording
from tests.builders import graph, with_marginal


def test_every_finding_has_a_sentence_and_every_sentence_a_finding():
    codes, strings = set(), set()
    for path in set(Path(pgmpy_pdg.__file__).parent.rglob("*.py")) - {Path(wording.__file__)}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant):
                strings.add(node.value)
            elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Finding":
                codes |= {node.args[0].value} if isinstance(node.args[0], ast.Constant) else set()
    assert codes
    assert codes <= set(wording._CATEGORIES) <= strings


def test_a_warning_is_the_wording_of_a_finding_with_its_arcs_and_numbers():
    pdg = with_marginal("asia", "dysp", [0.7, 0.3])
    for arc in pdg.arcs[1:]:
        pdg.set_weights(arc.name, beta=10)
    pdg.set_weights(pdg.arcs[0].name, beta=2)
    inquiry = ConvexPDGInference(pdg, 3)._inquiry
    inquiry.optimum.solved(show_progress=False)
    ((finding,),) = filter(None, inquiry.notices.pending())
    assert (finding.code, finding.arcs) == ("gamma too large", (pdg.arcs[0].name,))
    assert finding.numbers == {"gamma": 3, "limit": 2}
    with pytest.warns(LocalMinimumWarning) as caught:
        ConvexPDGInference(pdg, 3).calibrate()
    assert [str(warning.message) for warning in caught] == [wording.words(finding)]


@pytest.mark.parametrize(
    "call",
    [
        lambda pdg: ConvexPDGInference(pdg).query(["Y"]),
        lambda pdg: pdg.predict_probability(pd.DataFrame({"X": [0]})),
        lambda pdg: pdg.simulate(3, seed=0),
    ],
)
def test_a_finding_about_the_model_is_issued_at_the_line_of_the_call(call):
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.3, 0.7], 0.5), ("X", "Y", [[0.9, 0.2], [0.1, 0.8]]))
    pdg.gamma = "auto"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(pdg)
    assert [warning.filename for warning in caught if warning.category is StructureWarning] == [__file__]
