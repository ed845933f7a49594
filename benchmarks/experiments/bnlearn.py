"""All the marginals of each bnlearn network, by our engine and by pgmpy's belief propagation."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments import tables
from benchmarks.experiments.command import main
from benchmarks.experiments.isolation import Limits, Record, rehearse, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.experiments.networks import Marginals, Network
from benchmarks.experiments.plots import Panel, save_panels
from benchmarks.families import NETWORKS

LIMITS = Limits(seconds=25, gibibytes=4)
_REFERENCE_LIMITS = LIMITS._replace(seconds=60)
_CHECKED_VARIABLES = 20
# Each one's solver, and whether it presolves.
_ENGINES = {
    "default": ("auto", True),
    "Newton, no presolve": ("newton", False),
    "Clarabel, no presolve": ("CLARABEL", False),
}
_METHODS = (*_ENGINES, "pgmpy BeliefPropagation")
_STYLES = dict(
    zip(_METHODS, zip(("#56b4e9", "#0b4fa8", "#d55e00", "#555555"), "oosD", strict=True), strict=True)
)


class NetworkExperiment:
    def __init__(self, seed: int, quick: bool) -> None:
        self._seed = seed
        self.models, self.runs = ("cancer", "asia") if quick else NETWORKS, _METHODS
        self.settings: Record = {
            "seed": seed,
            **LIMITS._asdict(),
            "checked": _CHECKED_VARIABLES,
            "runs": _METHODS,
        }

    @cached_property
    def _rehearsal(self) -> Network:
        return Network("cancer")

    def warm_up(self) -> None:
        for method in _METHODS:
            rehearse(partial(_run, self._rehearsal, method, {}))

    def measure(self, model: str, runs: Sequence[str]) -> Iterator[Record]:
        network = Network(model)
        variables = network.pdg.nodes()
        sample = [variables[i] for i in np.random.default_rng(self._seed).permutation(len(variables))]
        reference = run_isolated(
            lambda meter: {"marginals": network.by_elimination(sample[:_CHECKED_VARIABLES], meter)},
            _REFERENCE_LIMITS,
        )
        facts = {
            "variables": len(variables),
            "parameters": sum(arc.values.size for arc in network.pdg.arcs),
            "reference": reference["outcome"],
        }
        for method in runs:
            job = partial(_run, network, method, reference.get("marginals", {}))
            rehearsal = partial(_run, self._rehearsal, method, {})
            yield {"method": method} | facts | run_isolated(job, LIMITS, rehearsal)

    def report(self, results: pd.DataFrame, settings: Record, stem: Path) -> str:
        results = results.reindex(columns=results.columns.union(["megabytes", "error"]))
        answers = results[results["megabytes"].notna()]
        titles = {"seconds": "Time", "megabytes": "Memory", "error": "Error in a marginal"}
        panels = [Panel(title, answers, "parameters", column) for column, title in titles.items()]
        save_panels(stem.with_name(f"{stem.name}-cost.png"), panels, _STYLES)
        rows = [
            [name, str(runs["variables"].iloc[0]), *(_cell(runs.loc[method]) for method in _METHODS)]
            for name, runs in results.set_index("method").groupby("model", sort=False)
        ]
        answered = ["answered", "", *(str((answers["method"] == method).sum()) for method in _METHODS)]
        return (
            f"Networks: {len(rows)}. A run has {settings['seconds']:g} s and {settings['gibibytes']:g} GiB. "
            "Each cell has the time for all marginals, the growth of peak memory, and the largest error "
            f"against pgmpy's VariableElimination on up to {settings['checked']} variables. "
            "A star marks a warning. Clarabel runs without Newton to check it, so it can warn when right.\n\n"
            + tables.markdown(["Network", "Variables", *_METHODS], [*rows, answered])
        )


def _run(network: Network, method: str, reference: Marginals, meter: Meter) -> Record:
    if method in _ENGINES:
        marginals = network.by_engine(*_ENGINES[method], LIMITS.gibibytes * 2**30, meter)
    else:
        marginals = network.by_propagation(meter)
    errors = [np.abs(marginals[variable] - expected).max() for variable, expected in reference.items()]
    return {"error": float(np.max(errors))} if errors else {}


def _cell(run: pd.Series) -> str:
    if pd.isna(run["megabytes"]):
        return str(run["outcome"])
    figures = tables.duration(run["seconds"]), tables.memory(run["megabytes"]), tables.error(run["error"])
    return ", ".join(figures) + (" \\*" if run["outcome"] == "warned" else "")


if __name__ == "__main__":
    main("bnlearn", __doc__, NetworkExperiment)
