"""Rake a survey to two tables that disagree on age. Iterative proportional fitting never settles."""

import itertools

import pandas as pd

from pgmpy_pdg import rake


def counts(values, **states):
    return pd.Series(values, pd.MultiIndex.from_product(states.values(), names=list(states)))


ages, regions, jobs = ["young", "old"], ["north", "south"], ["yes", "no"]
answers = counts([30, 12, 41, 17, 52, 95, 38, 115], Age=ages, Region=regions, Job=jobs)
survey = answers.index.repeat(answers).to_frame(index=False)  # a row for each respondent
census = counts([250, 150, 250, 350], Age=ages, Region=regions)  # 40% are young
payroll = counts([400, 100, 150, 350], Age=ages, Job=jobs)  # 50% are young
is_young = survey["Age"] == "young"

print("Share of the young after each step of iterative proportional fitting:")
weights, steps = pd.Series(1.0, survey.index), []
for margin in itertools.islice(itertools.cycle([census, payroll]), 200):
    cells = pd.MultiIndex.from_frame(survey[list(margin.index.names)])
    weights *= margin[cells].to_numpy() / weights.groupby(cells).transform("sum")
    steps.append(weights[is_young].sum() / weights.sum())
print("  ...", *(f"{share:.3f}" for share in steps[-6:]))

# Each margin is a thousand times as trusted as the survey. Without beta, a warning would name the clash.
result = rake(survey, [census, payroll], beta=1000)
young = result.weights[is_young].sum() / result.weights.sum()
print(f"rake settles at {young:.3f}.")
print(result.margins.round(1))
