"""The forms that margins come in, and bad input."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import InvalidInputError, rake
from tests.raking.references import proportional_fit, survey

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME, POPULATION = survey(), survey(1, 5000)
COUNTS = POPULATION[["sex", "region"]].value_counts()
SEX = {"sex": {0: 0.4, 1: 0.6}}


@pytest.mark.parametrize(
    ("margins", "total"),
    [
        ({("sex", "region"): COUNTS.to_dict()}, 5000),
        ({("region", "sex"): COUNTS}, 5000),
        ({("sex", "region"): COUNTS.reset_index()}, 5000),
        ({("region", "sex"): pd.crosstab(POPULATION["sex"], POPULATION["region"], margins=True)}, 5000),
        ({("sex", "region"): COUNTS / 50}, 400),
        ([COUNTS / 5000, POPULATION[["sex"]].value_counts()], 5000),
        ([COUNTS / 50, POPULATION["sex"].value_counts(normalize=True)], 400),
    ],
)
def test_the_forms_of_a_joint_margin(margins, total):
    expected = proportional_fit(FRAME, {("sex", "region"): (COUNTS / 5000).to_dict()}) * total / 400
    np.testing.assert_allclose(rake(FRAME, margins).weights, expected)


@pytest.mark.parametrize(
    ("age", "options", "total"),
    [
        ({0: 0.1, 1: 0.2}, {}, 400),
        ({0: 0.1, 1: 0.2, (2, 3): 0.7}, {}, 400),
        ({0: 0.1, 1: 0.2, frozenset([2, 3]): 0.7}, {}, 400),
        ({0: 0.1, 1: 0.2, 2: None, 3: np.nan}, {}, 400),
        ({"0": 0.1, "1.0": 0.2}, {}, 400),
        ({0: 100, 1: 200}, {"population": 1000}, 1000),
        ({0: 100, 1: 200, 2: None, 3: None, "Total": 1000}, {}, 1000),
        ({0: 100 / 3, 1: 200 / 3}, {"population": 1000 / 3}, 1000 / 3),
        ({0: 10, 1: 20, "Total": 100}, {}, 400),
    ],
)
def test_a_partial_margin_asserts_just_its_groups(age, options, total):
    expected = proportional_fit(FRAME, SEX | {"age": {0: 0.1, 1: 0.2, (2, 3): 0.7}}) * total / 400
    np.testing.assert_allclose(rake(FRAME, SEX | {"age": age}, **options).weights, expected)


def test_some_counts_are_met_even_without_a_total():
    result = rake(FRAME, SEX | {"age": {0: 100, 1: 200, 2: None, 3: None}})
    np.testing.assert_allclose(result.weights.groupby(FRAME["age"]).sum()[:2], [100, 200])
    assert result.weights[FRAME["sex"] == 0].sum() == pytest.approx(0.4 * result.weights.sum())


def test_a_hundred_is_a_population_only_if_the_sample_fits_into_it():
    assert rake(FRAME[:50], {"sex": {0: 40, 1: 60}}).weights.sum() == pytest.approx(100)
    assert rake(FRAME, {"sex": {0: 40, 1: 60}}).weights.sum() == pytest.approx(400)
    assert rake(FRAME, {"sex": {0: 40, 1: 60}}, population=100).weights.sum() == pytest.approx(100)


def test_noisy_counts_are_projected_on_request():
    with pytest.warns(UserWarning, match="Group their category"):
        result = rake(FRAME, {"region": {0: 700, 1: 320, 2: -20}}, negative="project")
    np.testing.assert_allclose(result.weights.groupby(FRAME["region"]).sum(), [690, 310, 0])


@pytest.mark.parametrize("dtype", ["category", "string", "Int64", float, object])
def test_columns_of_any_type_with_gaps(dtype):
    column = pd.Series([1, 1, 1, 2, None], dtype="Int64").astype(dtype)
    weights = rake(column.to_frame("x"), {"x": {1: 0.5, 2: 0.5}}).weights
    np.testing.assert_allclose(weights, [2 / 3] * 3 + [2, 1])


def test_base_weights_in_a_series_are_matched_by_label():
    expected = rake(FRAME, SEX, "base").weights
    for weight in FRAME["base"].sort_index(), FRAME["base"].to_numpy():
        np.testing.assert_allclose(rake(FRAME, SEX, weight).weights, expected)


@pytest.mark.parametrize(
    ("margins", "options", "message"),
    [
        ({"gender": {0: 0.5, 1: 0.5}}, {}, "no column 'gender'"),
        ({"sex": {0: 0.5, "m": 0.5}}, {}, r"no category 'm', and its margin lacks \[1\]"),
        ({"sex": {0: 0.5, 1: 0.6}}, {}, "adds up to 1.1, not 1"),
        ({"sex": {0: 0.5, 1: 0.4}}, {}, "adds up to 0.9, not 1"),
        ({"age": {0: 0.5, 1: 0.5}}, {}, r"leaves nothing for the respondents with \['2', '3'\]"),
        ({"age": {0: 51, 1: 49}}, {}, "leaves nothing"),
        ({"sex": {0: 0.5, 1: 0.4, pd.NA: 0.1}}, {}, "missing value as a category"),
        ({"age": {0: 30}}, {}, "needs population="),
        ({"age": {0: 30, 1: 5}, "job": {0: 4, 1: 9}}, {}, "Give population="),
        ({"age": {0: 0.5, (0, 1): 0.2}}, {}, "has 0 more than once"),
        ({"sex": {0: 105, 1: -5}}, {}, 'gives 1 the negative number -5.*negative="project"'),
        ({"sex": {0: 0, 1: 0}}, {}, "sex"),
        ({"sex": {0: "half", 1: 0.5}}, {}, "not a finite number"),
        ({"sex": {0: 0.5, 1: 0.4, None: 0.1}}, {}, "missing value as a category"),
        ({"sex": [0.5, 0.5]}, {}, "must be a dict or a Series"),
        ({"sex": {}}, {}, "has no numbers"),
        ({("sex", "age"): {0: 1}}, {}, "must be a tuple"),
        ({("sex", "job"): pd.crosstab(FRAME["sex"], FRAME["job"], normalize=0) * 100}, {}, "within sex"),
        ("sex", {}, "margins must be a dict"),
        ({}, {}, "nothing to rake to"),
        (SEX, {"weight": -FRAME["base"]}, f"Row {FRAME.index[0]}: a weight must be"),
        (SEX, {"bounds": (1.5, 3)}, "cannot hold.*mean is 1"),
        (SEX, {"bounds": (2, 0.5)}, "cannot hold"),
        (SEX, {"bounds": (0.3, 3), "population": 4000}, "cannot hold.*mean is 10"),
        ({"sex": {0: 0, 1: 1}}, {"bounds": (0.3, 3)}, "so the bounds cannot hold"),
        (SEX, {"bounds": 5}, "bounds must be"),
        (SEX, {"means": {"income": 1e6}}, "cannot be 1,000,000"),
        (SEX, {"means": {"pay": 1}}, "no column 'pay'"),
        (SEX, {"totals": {"income": 1e6}}, "need the size of the population"),
        (SEX, {"beta": {"age": 2}}, "no margin, mean or total 'age'"),
        (SEX, {"beta": 0}, "must be a number > 0"),
        (SEX, {"population": -1}, "population must be"),
    ],
)
def test_bad_input_is_named(margins, options, message):
    frame = FRAME.copy()
    with pytest.raises(InvalidInputError, match=message):
        rake(frame, margins, **options)
    assert frame.equals(FRAME)


def test_an_empty_frame_is_named():
    with pytest.raises(InvalidInputError, match="empty"):
        rake(FRAME[:0], SEX)
