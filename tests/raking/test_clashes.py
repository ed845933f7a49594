"""Margins that cannot all be met: the compromise, and who is named."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import rake
from tests.raking.references import proportional_fit, random_margins, survey
from tests.raking.test_weights import joint_margin


def overlapping(shift):
    frame, margins = survey(), random_margins()
    margins["sex", "age"] = joint_margin(frame, ["sex", "age"], proportional_fit(frame, margins))
    del margins["age"]
    agreed = np.array(list(margins["sex"].values()))
    return frame, margins | {"sex": dict(enumerate(np.add(agreed, [shift, -shift])))}, agreed


@pytest.mark.parametrize("shift", [0.3, 0.01, 1e-5])
def test_two_margins_that_disagree_meet_at_their_geometric_mean(shift):
    frame, margins, agreed = overlapping(shift)
    with pytest.warns(UserWarning, match=r"No weights meet \['sex', 'sex × age'\] together") as caught:
        result = rake(frame, margins)
    middle = np.sqrt(agreed * list(margins["sex"].values()))
    shares = result.weights.groupby(frame["sex"]).sum() / len(frame)
    np.testing.assert_allclose(shares, middle / middle.sum(), atol=1e-6)
    assert (len(caught), result.clashes) == (1, [["sex", "sex × age"]])
    assert set(result.conflicts["margin"][:2]) == {"sex", "sex × age"}
    assert result.conflicts["largest_miss"][2:].max() < 1e-9


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_margin_with_a_confidence_gives_way_quietly():
    frame, margins, agreed = overlapping(0.1)
    result = rake(frame, margins, beta={"sex": 1000})
    np.testing.assert_allclose(result.weights.groupby(frame["sex"]).sum() / len(frame), agreed)
    divergence = agreed @ np.log(agreed / list(margins["sex"].values()))
    assert result.conflicts.iloc[0].tolist() == [
        "sex",
        pytest.approx(1000 * divergence),
        1,
        1000,
        pytest.approx(0.1),
    ]


def test_separate_clashes_are_each_named():
    frame, margins, _ = overlapping(0.1)
    frame["city"] = frame["region"] == 0
    with pytest.warns(UserWarning, match="together. No weights meet"):
        result = rake(frame, margins | {"city": {True: 0.6, False: 0.4}})
    assert sorted(result.clashes) == [["region", "city"], ["sex", "sex × age"]]


def test_a_margin_that_clashes_with_two_others_is_named_with_each():
    frame, margins, _ = overlapping(0.1)
    with pytest.warns(UserWarning, match="No weights meet"):
        result = rake(frame, margins | {"age": dict.fromkeys(range(4), 0.25)})
    assert sorted(result.clashes) == [["sex", "sex × age"], ["sex × age", "age"]]


def test_three_margins_clash_where_any_two_agree():
    frame = pd.DataFrame(
        [(0, 0, 0, 0), (1, 0, 0, 1), (0, 1, 0, 0), (0, 0, 1, 1), (0, 0, 1, 0)], columns=[*"abcd"]
    )
    with pytest.warns(UserWarning, match="No weights meet|next to no weight for 1 of") as caught:
        result = rake(frame, {column: {1: 0.4} for column in "abcd"})
    assert (len(caught), result.clashes) == (2, [["a", "b", "c"]])
    np.testing.assert_allclose(result.weights / 5, [0, 1 / 3, 1 / 3, 1 / 15, 4 / 15], atol=1e-5)


def test_bounds_that_keep_a_margin_out_of_reach_are_named():
    frame = survey()
    with pytest.warns(UserWarning, match=r"within the bounds meet \['sex'\]\..*Widen the bounds"):
        result = rake(frame, {"sex": {0: 0.9, 1: 0.1}}, bounds=(0.2, 1.5))
    assert result.clashes == [["sex", "the bounds"]]
    np.testing.assert_allclose(result.weights[frame["sex"] == 0], 1.5)
    assert result.weights.mean() == pytest.approx(1)


def test_a_mean_can_clash_with_a_margin():
    frame = survey().eval("years = 20 * age + 20")
    with pytest.warns(UserWarning, match="No weights meet"):
        assert rake(frame, random_margins(), means={"years": 60}).clashes == [["age", "mean of years"]]


def test_gaps_do_not_hide_a_clash():
    frame, margins, _ = overlapping(0.1)
    frame["sex"] = frame["sex"].mask(frame["income"] > 100)
    with pytest.warns(UserWarning, match="No weights meet"):
        result = rake(frame, margins)
    assert result.clashes == [["sex", "sex × age"]]
    assert result.weights[frame["sex"].isna()].mean() == pytest.approx(1, abs=0.3)


def test_a_clash_that_gaps_cause_says_so():
    frame, margins, _ = overlapping(0)
    frame.loc[frame.index[frame["sex"] == 0][:2], "age"] = np.nan
    with pytest.warns(UserWarning, match=r"Missing values in \['age'\] make them judge different rows"):
        assert rake(frame, margins).conflicts["largest_miss"].max() < 0.005


def test_a_zero_that_empties_another_margins_category_is_a_clash():
    frame = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 1, 2]})
    with pytest.warns(UserWarning, match="No weights meet"):
        result = rake(frame, {"a": {0: 1, 1: 0}, "b": {0: 0.2, 1: 0.6, 2: 0.2}})
    assert result.clashes == [["a", "b"]]
    np.testing.assert_allclose(result.weights, [1, 3, 0, 0], atol=1e-5)


def test_a_category_with_no_respondent_is_named():
    frame = pd.DataFrame({"region": list("nnns")})
    with pytest.warns(UserWarning, match=r"No respondent has region in \['w'\]"):
        result = rake(frame, {"region": {"n": 0.4, "s": 0.4, "w": 0.2}})
    np.testing.assert_allclose(result.weights, [2 / 3] * 3 + [2])
    assert result.margins.iloc[-1].tolist() == ["region", "w", 0, 0, 0.2, 0]
    grouped = rake(frame, {"region": {"n": 0.4, ("s", "w"): 0.6}})
    np.testing.assert_allclose(grouped.weights, [1.6 / 3] * 3 + [2.4])


def test_margins_that_are_met_only_by_dropping_rows_say_so():
    frame = pd.DataFrame({"a": [0, 1, 1], "b": [0, 0, 1]})
    with pytest.warns(UserWarning, match="next to no weight for 1 of the respondents, the first in row 1"):
        result = rake(frame, {"a": {0: 0.5, 1: 0.5}, "b": {0: 0.5, 1: 0.5}})
    np.testing.assert_allclose(result.weights, [1.5, 0, 1.5], atol=1e-8)
    assert result.clashes == []


def test_counts_that_disagree_on_the_population_are_named():
    frame = survey()
    margins = {"sex": {0: 600, 1: 400}, "region": {0: 300, 1: 300, 2: 400}, "job": {0: 400, 1: 400, 2: 400}}
    with pytest.warns(UserWarning, match="sex: 1,000, region: 1,000, job: 1,200"):
        result = rake(frame, margins)
    np.testing.assert_allclose(result.weights.groupby(frame["job"]).sum(), 1000 / 3)
