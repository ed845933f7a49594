"""A large seed table with exact or soft margins, beside iterative proportional fitting by ipfn."""

import itertools
import math
from functools import partial

import numpy as np
from ipfn import ipfn

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Limits, Record, run_isolated
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, difference, mean_ratio, race, times
from benchmarks.headline.conflicts import solve_isolated

_LIMITS = Limits(seconds=600, gibibytes=8)
_SHAPES, _QUICK_SHAPE = ((12, 10, 12, 7, 10), (20, 18, 12, 20, 10)), (4, 3, 5)
_BETAS = (math.inf, 1000)
# ipfn stops once no margin is off by this share, which is also what our default tolerance asks.
_ACCURACY = 1e-6
_TIME_TARGET, _MEMORY_TARGET = 2, 3
# In megabytes. A growth below this is the allocator's, and would make a ratio of noise.
_LEAST_MEMORY = 0.1


def measure(options: Options) -> Section:
    (seed,) = options.seeds(1)
    lines, seconds, megabytes, solved = [], [], [], True
    for shape in [_QUICK_SHAPE] if options.quick else _SHAPES:
        start, margins = families.seed_and_margins(shape, seed)
        peer = run_isolated(partial(_by_ipfn, start, margins), _LIMITS)
        for beta, gamma in itertools.product(_BETAS, ("0+", "auto")):
            ours = solve_isolated(families.proportional_fit(start, margins, beta), gamma=gamma)
            solved &= ours["status"] == "optimal"
            seconds.append((ours["seconds"], peer["seconds"]))
            megabytes.append((max(ours["megabytes"], _LEAST_MEMORY), max(peer["megabytes"], _LEAST_MEMORY)))
            # Soft margins are not meant to be met.
            apart = (
                tables.error(difference(ours["marginals"], peer["marginals"]))
                if math.isinf(beta)
                else tables.MISSING
            )
            costs = *map(tables.duration, seconds[-1]), *map(tables.memory, megabytes[-1])
            lines.append([f"{start.size:,}", f"{beta:g}", f'`"{gamma}"`', *costs, apart])
    time, memory = mean_ratio(seconds), mean_ratio(megabytes)
    row = Row(
        "A seed with exact or soft margins",
        "ipfn",
        f"{_TIME_TARGET}× its time, {_MEMORY_TARGET}× its memory",
        f"{times(time)} its time, {times(memory)} its memory",
        solved and time <= _TIME_TARGET and memory <= _MEMORY_TARGET,
    )
    header = ["Cells", "β", "γ", "Time", "ipfn's", "Memory", "ipfn's", "Largest difference"]
    return Section([row], tables.markdown(header, lines))


def _by_ipfn(start: families.Table, margins: dict[tuple[int, int], families.Table], meter: Meter) -> Record:
    def fit(meter: Meter) -> families.Table:
        with meter.running():
            targets, axes = list(margins.values()), list(map(list, margins))
            return ipfn.ipfn(
                start.copy(), targets, axes, convergence_rate=_ACCURACY, rate_tolerance=0
            ).iteration()

    fitted = fit(meter)
    marginals = {
        axis: np.moveaxis(fitted, axis, 0).reshape(count, -1).sum(axis=1)
        for axis, count in enumerate(start.shape)
    }
    return {"seconds": min(meter.seconds, race(fit)[0].seconds), "marginals": marginals}
