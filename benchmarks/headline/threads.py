"""Each method on a busy machine, where the process allows BLAS all cores, beside the same with one."""

import contextlib
import math
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.headline.common import Options, Row, Section, times
from benchmarks.headline.learning import with_gaps
from benchmarks.headline.raking import survey
from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, rake

_TARGET = 1.5
# A busy machine's times vary by half, so the median of many counts.
_ROUNDS, _QUICK_ROUNDS = 9, 3
# It ends with its parent, however that ends.
_SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"


def measure(options: Options) -> Section:
    cores, lines, ratios = joblib.cpu_count(), [], []
    count = _QUICK_ROUNDS if options.quick else _ROUNDS
    for name, work in _work(options).items():
        with _busy(cores // 2):
            rounds = [(_seconds(work, 1), _seconds(work, cores)) for _ in range(count)]
        one, every = map(statistics.median, zip(*rounds, strict=True))
        ratios.append(every / one)
        lines.append([name, *map(tables.duration, (one, every)), times(ratios[-1])])
    title, worst = f"Each method with {cores // 2} of {cores} cores busy", max(ratios)
    row = Row(title, "one thread", f"at most {times(_TARGET)}", times(worst), worst <= _TARGET)
    return Section([row], tables.markdown(["Method", "One thread", "All allowed", "Ratio"], lines))


def _work(options: Options) -> dict[str, Callable[[], object]]:
    (seed,) = options.seeds(1)
    network, states, rows = ("asia", 3, 200) if options.quick else ("hepar2", 30, 50_000)
    crosstabs = families.many_crosstabs(network, seed, 5 if options.quick else 200, 500)
    seed_table = families.proportional_fit(*families.seed_and_margins([states] * 4, seed), math.inf)
    graph, data = with_gaps(network, rows, 0.2, seed)
    return {
        "Newton": partial(_solve, families.learned(network, seed), "0+"),
        "scaling": partial(_solve, seed_table, "auto"),
        "revision": partial(_solve, crosstabs, math.inf),
        "mixture": partial(_solve, crosstabs, 1, solver="mixture", max_iterations=100),
        "bounds": partial(_bounds, families.findings("asia" if options.quick else "insurance", seed)),
        "EM": lambda: graph.copy().fit(data, missing="em"),
        "reweighting, by `rake`": partial(rake, *survey(10 * rows, seed)),
    }


def _solve(pdg: ProbabilisticDependencyGraph, gamma: Any, **options: Any) -> None:
    ConvexPDGInference(pdg, gamma, show_progress=False, **options).calibrate()


def _bounds(pdg: ProbabilisticDependencyGraph) -> None:
    first, *_, last = pdg.nodes()
    ConvexPDGInference(pdg, 0, show_progress=False).query_bounds([first], {last: pdg.states[last][0]})


def _seconds(work: Callable[[], object], threads: int) -> float:
    with threadpool_limits(threads, "blas"):
        return timeit.timeit(work, number=1)


@contextlib.contextmanager
def _busy(cores: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in range(cores):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _SPIN])).kill)
        yield
