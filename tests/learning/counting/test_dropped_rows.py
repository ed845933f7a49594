"""The warning that counting has biased a table."""

import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import ProbabilisticDependencyGraph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def people(seed=0, count=2000):
    rng = np.random.default_rng(seed)
    married, tall = rng.random((2, count)) < 0.5
    rich = rng.random(count) < np.where(married, 0.45, 0.05)
    return pd.DataFrame({"married": married, "rich": rich, "tall": tall}).astype(int), rng


def blanked(data, rng, column, chances):
    return data.assign(**{column: data[column].mask(rng.random(len(data)) < chances)})


def test_the_warning_gives_the_post_stratified_share_and_em_reaches_it():
    data, rng = people()
    data = blanked(data, rng, "rich", 0.05 + 0.8 * data["married"])
    counted, adjusted = data["rich"].mean(), data.groupby("married")["rich"].transform("mean").mean()
    message = (
        rf"'rich' depends on 'married'.*P\(rich = 1\) from {counted:.2f} to {adjusted:.2f}.*missing=\"em\""
    )
    with pytest.warns(UserWarning, match=message + ".*an arc that joins 'married'"):
        ProbabilisticDependencyGraph().fit(data, [([], "rich")])
    pdg = ProbabilisticDependencyGraph([("rich", "married")])
    with pytest.raises(UserWarning, match=r"'rich -> married' is biased.*\['-> rich'\] are biased too"):
        pdg.fit(data)
    assert not pdg.arcs
    assert pdg.fit(data, missing="em").get_state_probability({"rich": 1}) == pytest.approx(adjusted, abs=1e-6)


def test_a_column_of_measurements_can_be_the_cause_and_others_may_hold_anything():
    data, rng = people()
    age = 30 + 20 * data.pop("married") + rng.normal(size=len(data))
    data = blanked(data, rng, "rich", np.where(age > 40, 0.8, 0)).assign(
        age=age,
        notes=[[]] * len(data),
        key=data.index.astype(str),
        day=pd.date_range("2000", periods=len(data)),
    )
    with pytest.warns(UserWarning, match="depends on 'age'"):
        ProbabilisticDependencyGraph().fit([data[:900], data[:0], data[900:]], [([], "rich")])


@pytest.mark.parametrize("cause", ["married", "tall"])
def test_gaps_that_depend_on_a_source_or_on_a_bystander_bias_nothing(cause):
    for seed in range(10):
        data, rng = people(seed)
        data = blanked(data, rng, "rich", 0.05 + 0.8 * data[cause])
        ProbabilisticDependencyGraph([("married", "rich")]).fit(data)


@pytest.mark.parametrize("count", [30, 300, 5000])
def test_values_missing_completely_at_random_raise_no_alarm(count):
    for seed in range(25):
        data, rng = people(seed, count)
        weights = rng.lognormal(size=count) if seed % 2 else None
        pdg = ProbabilisticDependencyGraph([("rich", "married"), ("tall", "married")])
        pdg.fit(data.mask(rng.random(data.shape) < 0.25), sample_weight=weights)


def test_a_column_that_a_frame_lacks_is_no_gap():
    data, rng = people()
    single, married = data[data["married"] == 0], data[data["married"] == 1]
    parts = [blanked(single, rng, "rich", 0.1), married[:50], married[50:].drop(columns="rich")]
    ProbabilisticDependencyGraph([("rich", "married")]).fit(parts)


def test_em_warns_only_if_the_cause_of_the_gaps_is_not_in_the_model():
    data, rng = people()
    data = blanked(data, rng, "rich", 0.05 + 0.8 * data["married"])
    data["ring"] = data["married"] ^ (rng.random(len(data)) < 0.05)
    with pytest.warns(UserWarning, match="depends on 'married', which is not in the model"):
        ProbabilisticDependencyGraph([("tall", "rich")]).fit(data, missing="em")
    assert ProbabilisticDependencyGraph([("married", "rich")]).fit(data, missing="em").fit_report.converged
