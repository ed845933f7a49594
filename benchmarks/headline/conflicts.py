"""bnlearn networks with conflicting tables added: what solves, and at what cost beside pyAgrum."""

import functools
import math
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Limits, Record, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, all_marginals, race, times
from benchmarks.headline.peers import by_agrum
from pgmpy_pdg import ProbabilisticDependencyGraph

_Family = Callable[[str, int], ProbabilisticDependencyGraph]

_LIMITS = Limits(seconds=600, gibibytes=8)
_PEER_LIMITS = _LIMITS._replace(seconds=30)
_DRAWS = 3
# A network that has taken this long is not drawn again.
_ENOUGH_SECONDS = 10
_FROM_ALARM = families.NETWORKS[families.NETWORKS.index("alarm") :]
_MIDDLE_SIZED = ("alarm", "insurance", "hailfinder", "hepar2", "win95pts")
_WIDE, _LOOSE_TOLERANCE = ("barley", "diabetes"), 1e-3
_HEADER = ("Family", "Network", "Solved", "Time", "Most memory", "Most steps", "pyAgrum alone", "Ratio")


class _Case(NamedTuple):
    """Some draws of one family on one network."""

    family: str
    network: str
    records: list[Record]
    peer: Record

    @property
    def solved(self) -> int:
        return sum(record.get("status") == "optimal" and record["outcome"] == "ok" for record in self.records)

    @property
    def seconds(self) -> list[float]:
        """A run that fails counts with the whole time limit."""
        return [record["seconds"] if "status" in record else _LIMITS.seconds for record in self.records]

    @property
    def ratios(self) -> list[float]:
        return [seconds / self.peer["seconds"] for seconds in self.seconds if "marginals" in self.peer]

    @property
    def line(self) -> list[str]:
        failures = tables.tally(record["outcome"] for record in self.records)
        finished = [record for record in self.records if "status" in record]
        return [
            f"`{self.family}`",
            self.network,
            f"{self.solved} of {len(self.records)}" + f" ({failures})" * bool(failures),
            tables.duration(geometric_mean(self.seconds)),
            tables.memory(max((record["megabytes"] for record in finished), default=math.nan)),
            str(max((record["steps"] for record in finished), default=tables.MISSING)),
            tables.duration(self.peer["seconds"]) if self.ratios else self.peer["outcome"],
            times(geometric_mean(self.ratios)) if self.ratios else tables.MISSING,
        ]


def measure_auto(options: Options) -> Section:
    cases = _cases([families.findings], _FROM_ALARM, options, gamma="auto")
    cases += _cases([families.learned, families.crosstabs], _MIDDLE_SIZED, options, gamma="auto")
    return _section(cases, _beside_peer('`"auto"` on `findings`, `learned` and `crosstabs`', cases, 1, 5))


def measure_overlaps(options: Options) -> Section:
    cases = _cases([families.learned, families.crosstabs, families.two_experts], _MIDDLE_SIZED, options)
    return _section(cases, _beside_peer('`"0+"` on `learned`, `crosstabs` and `two-experts`', cases, 25, 600))


def measure_findings(options: Options) -> Section:
    narrow = _cases([families.findings], [name for name in families.NETWORKS if name not in _WIDE], options)
    wide = _cases([families.findings], _WIDE, options, tolerance=_LOOSE_TOLERANCE)
    return _section(
        narrow + wide,
        _reach('`"0+"` on `findings`, but for barley and diabetes', narrow),
        _reach(f"Those two, with `tolerance={_LOOSE_TOLERANCE:g}`", wide),
    )


def solve_isolated(pdg: ProbabilisticDependencyGraph, **options: Any) -> Record:
    """All marginals in a child process. The memory is that of the first run, and the time the best."""

    def job(meter: Meter) -> Record:
        answer, seconds = all_marginals(pdg, meter, **options), meter.seconds
        if seconds < 1:
            seconds = min(seconds, race(partial(all_marginals, pdg, **options))[0].seconds)
        solution = answer.infer.solution
        return {
            "seconds": seconds,
            "status": solution.status,
            "steps": solution.iterations,
            "marginals": answer.marginals,
        }

    tiny = families.findings("asia", 0)
    return run_isolated(
        job, _LIMITS, lambda meter: {"marginals": all_marginals(tiny, meter, **options).marginals}
    )


def _cases(
    chosen: Sequence[_Family], networks: Sequence[str], options: Options, **engine_options: Any
) -> list[_Case]:
    cases = []
    for family in chosen:
        for network in ["asia"] if options.quick else networks:
            records: list[Record] = []
            for seed in options.seeds(_DRAWS):
                if sum(record["seconds"] for record in records) < _ENOUGH_SECONDS:
                    records.append(solve_isolated(family(network, seed), **engine_options))
            cases.append(_Case(family.__name__.replace("_", "-"), network, records, _peer(network)))
    return cases


@functools.cache
def _peer(network: str) -> Record:
    return run_isolated(partial(by_agrum, families.bnlearn(network), {}, _PEER_LIMITS.seconds), _PEER_LIMITS)


def _section(cases: Sequence[_Case], *rows: Row) -> Section:
    return Section(list(rows), tables.markdown(_HEADER, [case.line for case in cases]))


def _beside_peer(work: str, cases: Sequence[_Case], mean_target: float, worst_target: float) -> Row:
    """Each case counts alike in the mean. The worst is that of any single draw."""
    mean = geometric_mean(geometric_mean(case.ratios) for case in cases if case.ratios)
    worst = max(ratio for case in cases for ratio in case.ratios)
    return Row(
        work,
        "pyAgrum on the network alone",
        f"{times(mean_target)}, worst {times(worst_target)}",
        f"{times(mean)}, worst {times(worst)}",
        mean <= mean_target and worst <= worst_target and _reach(work, cases).met,
    )


def _reach(work: str, cases: Sequence[_Case]) -> Row:
    solved = sum(case.solved == len(case.records) for case in cases)
    return Row(work, tables.MISSING, f"all {len(cases)} solve", f"{solved} solve", solved == len(cases))
