"""Plant a wrong table in alarm, and find it from records of the true network."""

import math

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

pdg = ProbabilisticDependencyGraph.from_bnlearn("alarm")
records = pdg.simulate(10_000, seed=0)
own = pdg.arcs

# A typing slip swaps two columns of P(CVP | LVEDVOLUME).
planted = "LVEDVOLUME -> CVP"
pdg.set_values(planted, pdg.get_arc(planted).values[:, [0, 2, 1]])

# The records give the joint table of each variable and its parents: statistics, trusted above the network.
# The pseudo-count keeps a state possible when no record happens to have it.
pdg.fit(records, [([], arc.sources + arc.targets) for arc in own], alpha=0, beta=10, pseudo_count=1)

# Only the numbers are in doubt, so keep the graph and see which table has to change.
infer = ConvexPDGInference(pdg, gamma=math.inf)
conflicts = infer.conflicts()
suspects = conflicts[conflicts["arc"].isin([arc.name for arc in own])]
print(suspects.head(3).round(4).to_string(index=False))
print(infer.conflicts(suspects["arc"].iloc[0]).round(3))
