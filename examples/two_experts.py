"""Pool two experts who disagree on a number and on the direction of an edge, and see where they do."""

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, pool


def expert(**variables):
    pdg = ProbabilisticDependencyGraph()
    for name, states in variables.items():
        pdg.add_variable(name, states)
    return pdg


# The two describe one pump.
maker = expert(Seal=["worn", "sound"], Leak=["yes", "no"])
maker.add_arc([], "Seal", [0.1, 0.9], name="maker: wear")
maker.add_arc("Seal", "Leak", [[0.7, 0.02], [0.3, 0.98]], name="maker: leaks")

# States are matched by name, in whatever order each expert lists them.
fitter = expert(Seal=["sound", "worn"], Leak=["yes", "no"], Noise=["loud", "quiet"])
fitter.add_arc("Seal", "Leak", [[0.1, 0.6], [0.9, 0.4]], name="fitter: leaks")
fitter.add_arc("Leak", "Seal", [[0.3, 0.9], [0.7, 0.1]], alpha=0, name="fitter: repairs")
fitter.add_arc("Seal", "Noise", [[0.05, 0.8], [0.95, 0.2]], name="fitter: noise")

# The fitter is trusted twice as much. A pool carries gamma="auto", so the engine needs none.
infer = ConvexPDGInference(pool([maker, fitter], weights=[1, 2]))
print(infer.query(["Seal"], evidence={"Leak": "yes", "Noise": "quiet"}))
print(infer.conflicts().round(4))
print(infer.conflicts("maker: leaks").round(4))
