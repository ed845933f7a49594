"""The weights, beside proportional fitting, a cone program and closed forms."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, rake
from pgmpy_pdg._solvers.reweighting import newton
from tests.raking.references import cone_program, proportional_fit, random_margins, survey

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def joint_margin(frame, columns, weights):
    return (pd.Series(weights, frame.index).groupby([frame[c] for c in columns]).sum() / len(frame)).to_dict()


@pytest.mark.parametrize("weight", [None, "base"])
@pytest.mark.parametrize("seed", range(4))
def test_the_weights_are_those_of_proportional_fitting(seed, weight):
    frame, margins = survey(seed), random_margins(seed)
    tilted = proportional_fit(frame, margins, frame["income"])
    margins["sex", "age"] = joint_margin(frame, ["sex", "age"], tilted)
    result = rake(frame, margins, weight)
    expected = proportional_fit(frame, margins, weight and frame[weight])
    np.testing.assert_allclose(result.weights, expected, rtol=0, atol=1e-8)
    assert result.weights.index.equals(frame.index)
    assert result.effective_sample_size == pytest.approx(len(frame) ** 2 / (expected @ expected))
    assert result.design_effect == pytest.approx(1 + expected.var())
    np.testing.assert_allclose(result.margins["reached"], result.margins["asked"], atol=1e-10)
    assert (result.clashes, result.conflicts["inconsistency"].sum()) == ([], 0)


def test_many_cells_take_conjugate_gradients_to_the_same_weights(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_DENSE", 0)
    frame, margins = survey(), random_margins()
    np.testing.assert_allclose(rake(frame, margins).weights, proportional_fit(frame, margins), atol=1e-8)


def test_a_rare_category_can_be_made_common():
    frame = pd.DataFrame({"group": [0] * 9999 + [1]})
    weights = rake(frame, {"group": {0: 1e-6, 1: 1 - 1e-6}}).weights
    np.testing.assert_allclose(weights.iloc[-2:], [1e-2 / 9999, 1e4 - 1e-2], rtol=1e-9)


def test_the_engine_gives_the_same_weights():
    frame, margins = survey(), random_margins()
    pdg = ProbabilisticDependencyGraph()
    name = pdg.add_records(frame.drop(columns="income"), "base")
    for column, shares in margins.items():
        pdg.add_marginal(column, shares, beta=20 if column == "job" else np.inf)
    expected = rake(frame, margins, "base", beta={"job": 20}).weights
    pd.testing.assert_series_equal(ConvexPDGInference(pdg).record_weights(name), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("weight", "options"),
    [
        (None, {"bounds": (0.65, 1.45)}),
        ("base", {"bounds": (0.5, 1.6)}),
        ("base", {"means": {"income": 66}}),
        (None, {"means": {"income": 66}, "bounds": (0.5, 1.8)}),
        ("base", {"betas": {"age": 3, "job": 0.1}}),
        (None, {"means": {"income": 70}, "betas": {"income": 2, "sex": 100}, "bounds": (0.6, 1.5)}),
    ],
)
def test_bounds_means_and_confidences_give_the_optimum_of_a_cone_program(weight, options):
    frame, margins = survey(1), random_margins(1)
    expected = cone_program(frame, margins, weight and frame[weight], **options)
    bounds = options.get("bounds")
    weights = rake(frame, margins, weight, options.get("means"), bounds, beta=options.get("betas")).weights
    np.testing.assert_allclose(weights, expected, atol=1e-4)
    if bounds:
        assert (weights.min(), weights.max()) == pytest.approx(bounds)
        assert weights.between(*bounds).all()


def test_counts_and_totals_set_the_scale():
    frame, margins = survey(), random_margins()
    margins["sex"] = {state: 5e6 * share for state, share in margins["sex"].items()}
    result = rake(frame, margins, totals={"income": 3.2e8})
    assert (result.weights.sum(), result.weights @ frame["income"]) == pytest.approx((5e6, 3.2e8))
    expected = rake(frame, random_margins(), means={"income": 64}, population=5e6).weights
    np.testing.assert_allclose(result.weights, expected)
    assert result.margins.iloc[-1][["margin", "asked"]].tolist() == ["total of income", 3.2e8]


def test_a_mean_alone_tilts_the_weights():
    weights = rake(pd.DataFrame({"x": [0, 0, 1, 1]}), means={"x": 0.75}).weights
    np.testing.assert_allclose(weights, [0.5, 0.5, 1.5, 1.5])


def test_a_base_weight_or_a_share_of_zero_gives_zero():
    frame = pd.DataFrame({"x": list("aaabbc"), "base": [1, 3, 0, 1, 1, 1]})
    result = rake(frame, {"x": {"a": 40, "b": 20, "c": 0}}, "base", bounds=(None, 25))
    np.testing.assert_allclose(result.weights, [15, 25, 0, 10, 10, 0])


def test_rows_with_a_gap_are_weighted_by_the_other_margins():
    frame, margins = survey(), random_margins()
    is_gap = (frame["income"] > 80) & (frame["age"] > 0)
    gapped = frame.assign(sex=frame["sex"].mask(is_gap))
    assert rake(gapped, {"sex": {0: 0.8, 1: 0.2}}).weights[is_gap].to_numpy() == pytest.approx(1)
    weights = rake(gapped, margins).weights
    others = rake(frame, {key: own for key, own in margins.items() if key != "sex"}).weights
    assert weights[is_gap].sum() == pytest.approx(others[is_gap].sum())
    for column, shares in margins.items():
        totals = weights.groupby(gapped[column]).sum()
        np.testing.assert_allclose(totals / totals.sum(), list(shares.values()))


def test_a_question_that_was_skipped_makes_no_clash():
    frame = survey()
    frame["sex"] = frame["sex"].mask(frame["income"] > 100)
    frame["job"] = frame["job"].where(frame["sex"] == 1)
    frame["age"] = frame["age"].mask(frame["base"] > 2)
    result = rake(frame, random_margins() | {"sex": {0: 0.7, 1: 0.3}})
    np.testing.assert_allclose(result.margins["reached"], result.margins["asked"])


def test_a_mean_is_that_of_the_rows_that_have_the_column():
    weights = rake(pd.DataFrame({"x": [0, 0, 1, 1, None]}), means={"x": 0.75}).weights
    np.testing.assert_allclose(weights, [0.5, 0.5, 1.5, 1.5, 1])
