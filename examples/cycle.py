"""Keep a cycle: stress spoils sleep, poor sleep calls for coffee, and coffee adds to stress."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

pdg = ProbabilisticDependencyGraph()
for name in "Stress", "Insomnia", "Coffee":
    pdg.add_variable(name, ["yes", "no"])
pdg.add_arc("Stress", "Insomnia", [[0.7, 0.1], [0.3, 0.9]])
pdg.add_arc("Insomnia", "Coffee", [[0.9, 0.4], [0.1, 0.6]])
pdg.add_arc("Coffee", "Stress", [[0.5, 0.2], [0.5, 0.8]])

# No table gives a prior, but only one set of marginals comes back unchanged from a trip round the cycle.
# "0+" finds it, because it meets the tables exactly wherever that can be done.
infer = ConvexPDGInference(pdg, gamma="0+")
for name in pdg.nodes():
    print(f"P({name}) = {infer.get_state_probability({name: 'yes'}):.4f}")
print(f"inconsistency: {infer.inconsistency():.4f} nats")

# An intervention cuts the cycle.
without_coffee = infer.query(["Insomnia"], do={"Coffee": "no"})
print(f"P(Insomnia | do(no coffee)) = {without_coffee.get_value(Insomnia='yes'):.4f}")
