"""`query_bounds` under five observations, beside the linear programs alone."""

from functools import partial
from unittest import mock

import numpy as np

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, mean_ratio, race, times
from benchmarks.headline.peers import draw_evidence
from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, TimeLimitError
from pgmpy_pdg._solvers.bounds import dinkelbach

_QUERIES = 4
_TARGET = 10
# In seconds. A query that is stopped counts as this long.
_TIME_LIMIT = 60


def measure(options: Options) -> Section:
    network = "asia" if options.quick else "insurance"
    rows, lines = [], []
    for has_findings in (False, True):
        pairs, name = [], f"{network} with findings" if has_findings else network
        for seed in options.seeds(_QUERIES):
            pdg = families.findings(network, seed) if has_findings else families.bnlearn(network)
            drawn, states = draw_evidence(families.bnlearn(network), seed), pdg.states
            evidence = {variable: states[variable][state] for variable, state in drawn.items()}
            unobserved = [variable for variable in states if variable not in drawn]
            variable = str(unobserved[np.random.default_rng([seed, 11]).integers(len(unobserved))])
            ask = partial(_bounds, pdg, variable, evidence)
            ours, alone = race(ask, partial(_by_programs_alone, ask))
            pairs.append((alone.seconds, ours.seconds))
            apart = "stopped"
            if ours.result is not None and alone.result is not None:
                apart = tables.error(float(np.abs(ours.result - alone.result).max()))
            lines.append([name, variable, *map(tables.duration, (ours.seconds, alone.seconds)), apart])
        ratio, work = mean_ratio(pairs), f"`query_bounds` on {name}, under observations"
        measured = f"{times(ratio)} faster"
        rows.append(Row(work, "linear programs alone", f"{_TARGET}× faster", measured, ratio >= _TARGET))
    return Section(
        rows, tables.markdown(["Model", "Variable", "Time", "Programs alone", "Difference"], lines)
    )


def _bounds(
    pdg: ProbabilisticDependencyGraph, variable: str, evidence: dict, meter: Meter
) -> np.ndarray | None:
    with meter.running():
        infer = ConvexPDGInference(pdg, 0, show_progress=False, time_limit=_TIME_LIMIT)
        try:
            return np.array([end.values for end in infer.query_bounds([variable], evidence)])
        except TimeLimitError:
            return None


def _by_programs_alone(ask: partial, meter: Meter) -> np.ndarray | None:
    with mock.patch.object(dinkelbach, "is_worth_searching", return_value=False):
        return ask(meter)
