"""Add two things that the alarm network disagrees with, and see what becomes of a diagnosis."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

# isort: split
import pandas as pd
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork

pdg = ProbabilisticDependencyGraph.from_bnlearn("alarm")
network = DiscreteBayesianNetwork(pdg.edges())
network.add_cpds(*pdg.get_cpds())

# On this ward, CVP is LOW, NORMAL or HIGH at other rates than the network implies.
pdg.add_marginal("CVP", {"LOW": 0.1, "NORMAL": 0.5, "HIGH": 0.4}, beta=5)
# The network has LVFAILURE -> HISTORY. This table, P(LVFAILURE | HISTORY), runs the other way.
pdg.add_arc("HISTORY", "LVFAILURE", [[0.6, 0.02], [0.4, 0.98]], alpha=0)

infer = ConvexPDGInference(pdg)
question = {"variables": ["HYPOVOLEMIA"], "evidence": {"BP": "LOW"}}
answers = {
    "PDG": infer.query(**question).values,
    "pgmpy, unchanged network": VariableElimination(network).query(**question).values,
}
print("P(HYPOVOLEMIA | BP = LOW)")
print(pd.DataFrame(answers, index=pdg.states["HYPOVOLEMIA"]).round(4))
print(f"inconsistency: {infer.inconsistency():.4f} nats")
print(f"duality gap: {infer.solution.gap:.0e} (solver: {infer.solution.solver})")
