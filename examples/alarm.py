"""Add two tables that the alarm network disagrees with, and see what becomes of a diagnosis."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

pdg = ProbabilisticDependencyGraph.from_bnlearn("alarm")  # a Bayesian network for intensive care
pdg.add_marginal("CVP", {"LOW": 0.1, "NORMAL": 0.5, "HIGH": 0.4}, beta=5)  # venous pressure on this ward
pdg.add_arc("HISTORY", "LVFAILURE", [[0.6, 0.02], [0.4, 0.98]], alpha=0)  # a table from effect to cause
infer = ConvexPDGInference(pdg, gamma="auto")  # stay as near to the network as the two tables allow
posterior = infer.query(["HYPOVOLEMIA"], evidence={"BP": "LOW"})
print(f"P(hypovolemia | low blood pressure) = {posterior.get_value(HYPOVOLEMIA='TRUE'):.3f}")
print(f"inconsistency = {infer.inconsistency():.3f}")
