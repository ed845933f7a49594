"""The networks with findings at "auto" and at math.inf, and what the default's check adds to "0+"."""

import math
from functools import partial
from statistics import geometric_mean

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Limits, Record, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, all_marginals, mean_ratio, race, times
from pgmpy_pdg import ProbabilisticDependencyGraph

_LIMITS = Limits(seconds=600, gibibytes=8)
_TARGET = 20
_CHECKED_NETWORKS = (
    "asia",
    "child",
    "alarm",
    "insurance",
    "hailfinder",
    "hepar2",
    "win95pts",
    "andes",
    "pigs",
)


def measure(options: Options) -> Section:
    (seed,) = options.seeds(1)
    networks = ("asia",) if options.quick else families.NETWORKS
    all_marginals(families.findings("asia", seed), Meter(_LIMITS.seconds), gamma=math.inf)  # loads its kernel
    lines, ratios = [], []
    for network in networks:
        record = run_isolated(partial(_both, families.findings(network, seed)), _LIMITS)
        if "times" not in record:
            lines.append([network, record["outcome"], *[tables.MISSING] * 4])
            continue
        ratios.append(record["times"][1] / record["times"][0])
        cells = [*map(tables.duration, record["times"]), times(ratios[-1]), str(record["steps"])]
        lines.append([network, *cells, ", ".join(record["statuses"])])
    measured = f"{times(geometric_mean(ratios))} its time, at most {times(max(ratios))}, on {len(ratios)}"
    met = max(ratios) <= _TARGET and len(ratios) == len(networks)
    row = Row("Five findings at `math.inf`", '`"auto"`', f"within {_TARGET}×", measured, met)
    header = ["Network", '`"auto"`', "`math.inf`", "Ratio", "Steps at `math.inf`", "Statuses"]
    pairs = [_check_times(families.findings(name, seed)) for name in networks if name in _CHECKED_NETWORKS]
    check = f'The default, which checks the structure, takes {times(mean_ratio(pairs))} the time of "0+".'
    return Section([row], f"{tables.markdown(header, lines)}\n\n{check}")


def _both(pdg: ProbabilisticDependencyGraph, meter: Meter) -> Record:
    runs = race(*(partial(all_marginals, pdg, gamma=gamma) for gamma in ("auto", math.inf)))
    meter.seconds = sum(
        run.seconds for run in runs
    )  # or the job would be taken for a short one, and repeated
    solutions = [run.result.infer.solution for run in runs]
    return {
        "times": [run.seconds for run in runs],
        "statuses": [solution.status for solution in solutions],
        "steps": solutions[1].iterations,
    }


def _check_times(pdg: ProbabilisticDependencyGraph) -> tuple[float, float]:
    default, chosen = race(*(partial(all_marginals, pdg, gamma=gamma) for gamma in (None, "0+")))
    return default.seconds, chosen.seconds
