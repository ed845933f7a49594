"""Add two things that the alarm network disagrees with, and see what becomes of a diagnosis."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

network = ProbabilisticDependencyGraph.from_bnlearn("alarm")
pdg = network.copy()
# On this ward, the central venous pressure (CVP) is high more often than the network implies.
pdg.add_marginal("CVP", {"LOW": 0.1, "NORMAL": 0.5, "HIGH": 0.4}, beta=5)
# The network has LVFAILURE -> HISTORY. This table, P(LVFAILURE | HISTORY), runs the other way.
pdg.add_arc("HISTORY", "LVFAILURE", [[0.6, 0.02], [0.4, 0.98]], alpha=0)

# We still believe the network, so we stay as close to it as the two tables allow.
infer = ConvexPDGInference(pdg, gamma="auto")
for label, engine in [("network alone", ConvexPDGInference(network)), ("with both tables", infer)]:
    posterior = engine.query(["HYPOVOLEMIA"], evidence={"BP": "LOW"})
    print(f"P(HYPOVOLEMIA | BP = LOW), {label}: {posterior.get_value(HYPOVOLEMIA='TRUE'):.3f}")
print(f"inconsistency: {infer.inconsistency():.3f} nats")
print(f"duality gap: {infer.solution.gap:.8f} (solver: {infer.solution.solver})")
