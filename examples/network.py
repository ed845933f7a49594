"""A Bayesian network is a PDG with no conflict, so its answers are those of pgmpy's belief propagation."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

# isort: split
import numpy as np
from pgmpy.inference import BeliefPropagation
from pgmpy.models import DiscreteBayesianNetwork

pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
network = DiscreteBayesianNetwork(pdg.edges())
network.add_cpds(*pdg.get_cpds())

# With no conflict to settle, there is no gamma to choose.
infer, propagation = ConvexPDGInference(pdg), BeliefPropagation(network)
evidence = {"xray": "yes", "dysp": "yes"}
answers = {}
for disease in "tub", "lung", "bronc":
    ours = infer.query([disease], evidence)
    with np.errstate(invalid="ignore"):  # pgmpy divides 0 by 0 at asia's impossible states.
        theirs = propagation.query([disease], evidence, show_progress=False)
    answers[disease] = ours.values[0], theirs.values[0]
    print(f"P({disease} | xray, dysp): PDG {ours.values[0]:.6f}, belief propagation {theirs.values[0]:.6f}")
print(f"inconsistency: {infer.inconsistency():g} nats")
