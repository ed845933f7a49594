"""An expert's table beside a few records."""

import math

import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RECORDS = pd.DataFrame({"A": [0, 1], "B": [1, 1]})
WAYS = {
    "fit": lambda pdg, **options: pdg.fit(RECORDS, [([], "B")], alpha=0, beta="count", **options),
    "table": lambda pdg, **options: pdg.add_table(
        RECORDS["B"].value_counts(), alpha=0, beta="count", **options
    ),
}


def expert():
    return graph({"B": 2}, ([], "B", [0.3, 0.7], 1, 100, "expert"))


@pytest.mark.parametrize("way", WAYS)
def test_two_records_overrule_an_expert_with_a_warning_unless_there_is_a_pseudo_count(way, tmp_path):
    WAYS[way](pdg := expert())
    pdg.save(tmp_path / "model.json")
    for model in pdg, ProbabilisticDependencyGraph.load(tmp_path / "model.json"):
        infer = ConvexPDGInference(model)
        with pytest.warns(UserWarning, match=r"'expert' gives B = 0 the probability 0\.3.*pseudo_count"):
            infer.calibrate()
        assert infer.get_state_probability({"B": 1}) == 1
    WAYS[way](pdg := expert(), pseudo_count=1)
    odds = ((7 / 3) ** 100 * 3**2) ** (1 / 102)
    assert pdg.get_state_probability({"B": 1}) == pytest.approx(odds / (1 + odds))


def test_tables_on_other_variables_can_be_overruled_too():
    pdg = expert().fit(RECORDS, [("A", "B")], alpha=0)
    with pytest.warns(UserWarning, match="'A -> B' was counted"):
        pdg.get_state_probability({"B": 1}, gamma="0+")


def test_a_zero_that_is_meant_or_overrules_nothing_is_no_cause_for_a_warning():
    stated = expert()
    stated.add_marginal("B", [0, 1])
    certain = expert().fit(RECORDS, [([], "B")], beta=math.inf)
    network = graph({"A": 2, "B": 2, "C": 2}, ("B", "C", [[0.5, 0.1], [0.5, 0.9]]))
    network.fit(RECORDS, [([], "A"), ("A", "B")])
    rule = expert()
    rule.add_table(pd.Series([0, 1]).rename_axis("B"))
    assert [pdg.get_state_probability({"B": 1}) for pdg in (stated, certain, network, rule)] == [1] * 4


def test_probabilities_take_no_pseudo_count():
    with pytest.raises(InvalidInputError, match="needs counts"):
        expert().add_table(RECORDS["B"].value_counts(normalize=True), pseudo_count=1)
