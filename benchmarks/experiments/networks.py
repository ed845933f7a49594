"""The ways to get the marginals of a Bayesian network. Each returns them keyed by variable."""

import contextlib
import warnings
from collections.abc import Hashable, Sequence

from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork

from benchmarks.experiments.clusters import Table, marginal
from benchmarks.experiments.meter import Meter
from benchmarks.experiments.reference_solve import no_reference
from benchmarks.families import bnlearn
from pgmpy_pdg import ConvexPDGInference

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    from pgmpy.inference import BeliefPropagation, VariableElimination

Marginals = dict[Hashable, Table]
Evidence = dict[Hashable, int]  # the number of each observed state


class Network:
    """One bnlearn network, in our form and in pgmpy's."""

    def __init__(self, name: str) -> None:
        self.pdg = bnlearn(name)
        # pgmpy's tree follows the order of sets, which for strings changes with every start of Python.
        self._numbers = {variable: number for number, variable in enumerate(self.pdg.nodes())}
        self._peer = DiscreteBayesianNetwork()
        self._peer.add_nodes_from(self._numbers.values())
        self._peer.add_edges_from([(self._numbers[a], self._numbers[b]) for a, b in self.pdg.edges()])
        for arc in self.pdg.arcs:
            target, *sources = (self._numbers[variable] for variable in arc.targets + arc.sources)
            states = [self.pdg.get_cardinality(variable) for variable in arc.sources]
            self._peer.add_cpds(TabularCPD(target, len(arc.values), arc.values, sources, states))

    def by_engine(self, solver: str, presolve: bool, memory_limit: float, meter: Meter) -> Marginals:
        with no_reference() if solver == "CLARABEL" else contextlib.nullcontext(), meter.running():
            infer = ConvexPDGInference(
                self.pdg,
                "0+",
                solver=solver,
                presolve=presolve,
                memory_limit=memory_limit,
                show_progress=False,
            )
            factors = infer.query(self.pdg.nodes(), joint=False)
        return {variable: factor.values for variable, factor in factors.items()}

    def by_propagation(self, meter: Meter) -> Marginals:
        """Calibrate once and read the beliefs, since each `query` would build the tree again."""
        with meter.running():
            infer = BeliefPropagation(self._peer)
            infer.calibrate()
            beliefs = sorted(infer.get_clique_beliefs().values(), key=lambda belief: belief.values.size)
            marginals = {}
            for variable, number in self._numbers.items():
                belief = next(belief for belief in beliefs if number in belief.variables)
                table = marginal(belief.values, tuple(belief.variables), (number,))
                marginals[variable] = table / table.sum()
        return marginals

    def by_elimination(
        self, variables: Sequence[Hashable], meter: Meter, evidence: Evidence | None = None
    ) -> Marginals:
        observed = {self._numbers[variable]: state for variable, state in (evidence or {}).items()}
        with meter.running():
            infer = VariableElimination(self._peer)
            return {
                v: infer.query([self._numbers[v]], observed, show_progress=False).values for v in variables
            }
