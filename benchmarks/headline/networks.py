"""All the marginals of the bnlearn networks under evidence, beside pyAgrum and pgmpy."""

import math
from functools import partial

import numpy as np

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Limits, Record, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.experiments.networks import Evidence, Network
from benchmarks.headline.common import (
    Options,
    Row,
    Section,
    all_marginals,
    difference,
    mean_ratio,
    race,
    times,
)
from benchmarks.headline.peers import by_agrum, draw_evidence

_LIMITS = Limits(seconds=30, gibibytes=8)
_SAMPLED_VARIABLES = 20
_PEERS = {"pyAgrum": 1, "`VariableElimination`": 20}


def measure(options: Options) -> Section:
    results = {name: _measure(name, options) for name in (["asia"] if options.quick else families.NETWORKS)}
    rows = []
    for column, (peer, target) in enumerate(_PEERS.items(), 1):
        pairs = [(runs[column], runs[0]) for runs in results.values() if "marginals" in runs[column]]
        ratio = mean_ratio((theirs["seconds"], ours["seconds"]) for theirs, ours in pairs)
        measured = f"{times(ratio)} faster, on {len(pairs)}"
        wanted = f"{target}× faster" if target > 1 else "no slower"
        rows.append(Row("A network's marginals under evidence", peer, wanted, measured, ratio >= target))
    lines = [[name, *map(_cell, runs), tables.error(_disagreement(*runs))] for name, runs in results.items()]
    return Section(rows, tables.markdown(["Network", "Ours", *_PEERS, "Largest difference"], lines))


def _measure(name: str, options: Options) -> list[Record]:
    network = Network(name)
    evidence = draw_evidence(network.pdg, options.seed)
    jobs = (
        partial(_by_engine, network, evidence),
        partial(by_agrum, network.pdg, evidence, _LIMITS.seconds),
        partial(_by_elimination, network, evidence, options.seed),
    )
    return [run_isolated(job, _LIMITS) for job in jobs]


def _by_engine(network: Network, evidence: Evidence, _: Meter) -> Record:
    named = {variable: network.pdg.states[variable][state] for variable, state in evidence.items()}
    (run,) = race(lambda meter: all_marginals(network.pdg, meter, named).marginals, limit=_LIMITS.seconds)
    return {"seconds": run.seconds, "marginals": run.result}


def _by_elimination(network: Network, evidence: Evidence, seed: int, _: Meter) -> Record:
    """One query per variable would take hours, so the time is scaled up from a sample."""
    free = [variable for variable in network.pdg.nodes() if variable not in evidence]
    sample = [free[i] for i in np.random.default_rng(seed).permutation(len(free))[:_SAMPLED_VARIABLES]]
    (run,) = race(partial(network.by_elimination, sample, evidence=evidence), limit=_LIMITS.seconds)
    return {"seconds": run.seconds * len(free) / len(sample), "marginals": run.result}


def _cell(record: Record) -> str:
    return tables.duration(record["seconds"]) if "marginals" in record else record["outcome"]


def _disagreement(ours: Record, *peers: Record) -> float:
    differences = (difference(ours["marginals"], peer["marginals"]) for peer in peers if "marginals" in peer)
    return max(differences, default=math.nan)
