"""bnlearn networks with conflicting findings, or beside a second expert: what solves, and at what cost."""

import math
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Limits, Record, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, all_marginals, race, times
from benchmarks.headline.peers import by_agrum
from pgmpy_pdg import ProbabilisticDependencyGraph

_LIMITS = Limits(seconds=600, gibibytes=8)
_PEER_LIMITS = _LIMITS._replace(seconds=30)
_DRAWS = 3
# A network that has taken this long is not drawn again.
_ENOUGH_SECONDS = 10
_TARGET = 10
_FROM_ALARM = families.NETWORKS[families.NETWORKS.index("alarm") :]
_EXPERT_NETWORKS = ("alarm", "insurance", "hailfinder", "hepar2", "win95pts", "andes")
_COLUMNS = ("Solved", "Time", "Most memory", "Most steps")


def measure_findings(options: Options) -> Section:
    networks = ("alarm",) if options.quick else families.NETWORKS
    lines, ratios, solved = [], [], 0
    for network in networks:
        records = _draws(families.findings, network, options.seeds(_DRAWS))
        alone = partial(by_agrum, families.bnlearn(network), {}, _PEER_LIMITS.seconds)
        peer, cells = run_isolated(alone, _PEER_LIMITS), _cells(records)
        solved += all(map(_is_solved, records))
        if "marginals" not in peer:
            lines.append([network, *cells, peer["outcome"], tables.MISSING])
            continue
        ratio = _mean_seconds(records) / peer["seconds"]
        ratios += [ratio] * (network in _FROM_ALARM)
        lines.append([network, *cells, tables.duration(peer["seconds"]), times(ratio)])
    work, ratio = "A network with five findings", geometric_mean(ratios)
    measured = f"{times(ratio)} its time, on {len(ratios)}"
    rows = [
        Row(
            f"{work}, from alarm up", "pyAgrum on the network alone", "within 10×", measured, ratio <= _TARGET
        ),
        _reach(f"{work}, in 8 GiB", solved, len(networks)),
    ]
    return Section(rows, tables.markdown(["Network", *_COLUMNS, "pyAgrum alone", "Ratio"], lines))


def measure_experts(options: Options) -> Section:
    networks = ("asia",) if options.quick else _EXPERT_NETWORKS
    results = {network: _draws(families.two_experts, network, options.seeds(1)) for network in networks}
    solved = sum(all(map(_is_solved, records)) for records in results.values())
    lines = [[network, *_cells(records)] for network, records in results.items()]
    return Section(
        [_reach("`two-experts`", solved, len(networks))], tables.markdown(["Network", *_COLUMNS], lines)
    )


def solve_isolated(pdg: ProbabilisticDependencyGraph) -> Record:
    """All marginals at 0⁺ in a child process. The memory is that of the first run, and the time the best."""

    def job(meter: Meter) -> Record:
        solution, seconds = all_marginals(pdg, meter, solver="newton").infer.solution, meter.seconds
        if seconds < 1:
            seconds = min(seconds, race(partial(all_marginals, pdg, solver="newton"))[0].seconds)
        return {"seconds": seconds, "status": solution.status, "steps": solution.iterations}

    tiny = families.findings("asia", 0)
    return run_isolated(job, _LIMITS, lambda meter: {"marginals": all_marginals(tiny, meter).marginals})


def _draws(
    family: Callable[[str, int], ProbabilisticDependencyGraph], network: str, seeds: range
) -> list[Record]:
    records: list[Record] = []
    for seed in seeds:
        if sum(record["seconds"] for record in records) < _ENOUGH_SECONDS:
            records.append(solve_isolated(family(network, seed)))
    return records


def _is_solved(record: Record) -> bool:
    return record.get("status") == "optimal" and record["outcome"] == "ok"


def _mean_seconds(records: list[Record]) -> float:
    """A run that fails counts with the whole time limit."""
    return geometric_mean(record["seconds"] if "status" in record else _LIMITS.seconds for record in records)


def _cells(records: list[Record]) -> list[str]:
    failures = tables.tally(record["outcome"] for record in records)
    finished = [record for record in records if "status" in record]
    return [
        f"{sum(map(_is_solved, records))} of {len(records)}" + f" ({failures})" * bool(failures),
        tables.duration(_mean_seconds(records)),
        tables.memory(max((record["megabytes"] for record in finished), default=math.nan)),
        str(max((record["steps"] for record in finished), default=tables.MISSING)),
    ]


def _reach(work: str, solved: int, total: int) -> Row:
    return Row(work, tables.MISSING, f"all {total} solve", f"{solved} solve", solved == total)
