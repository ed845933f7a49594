"""Rake a survey to two tables that disagree on age. Iterative proportional fitting never settles."""

import itertools

import pandas as pd

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph


def counts(values, **states):
    return pd.Series(values, pd.MultiIndex.from_product(states.values(), names=list(states)), name="count")


ages, regions, jobs = ["young", "old"], ["north", "south"], ["yes", "no"]
survey = counts([30, 12, 41, 17, 52, 95, 38, 115], Age=ages, Region=regions, Job=jobs)
census = counts([250, 150, 250, 350], Age=ages, Region=regions)  # 40% are young
payroll = counts([400, 100, 150, 350], Age=ages, Job=jobs)  # 50% are young

print("Share of the young after each step of iterative proportional fitting:")
fitted, steps = survey / survey.sum(), []
for margin in itertools.islice(itertools.cycle([census, payroll]), 200):
    names = list(margin.index.names)
    wanted = (
        margin.reindex(pd.MultiIndex.from_frame(fitted.index.to_frame()[names])).to_numpy() / margin.sum()
    )
    fitted *= wanted / fitted.groupby(names).transform("sum")
    steps.append(fitted["young"].sum())
print("  ...", *(f"{share:.3f}" for share in steps[-6:]))

# With the margins a thousand times as trusted, the survey supplies only what they leave open.
pdg = ProbabilisticDependencyGraph()
pdg.add_table(survey, ["Age", "Region", "Job"], name="survey")
pdg.add_table(census, ["Age", "Region"], alpha=0, beta=1000, name="census")
pdg.add_table(payroll, ["Age", "Job"], alpha=0, beta=1000, name="payroll")

# There is no graph to believe here, so only the numbers count.
infer = ConvexPDGInference(pdg, gamma="0+")
print(f"The PDG settles at {infer.get_state_probability({'Age': 'young'}):.3f}.")
cells = infer.conflicts("survey")
weights = (cells["concluded"] / cells["asserted"]).rename("weight of a respondent")
print(weights.round(3).to_frame())
