"""What the other sections leave out of their times: imports, file reading and compilation."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.experiments import tables
from benchmarks.headline.common import Options, Row, Section, times

_TARGET_SECONDS, _TARGET_FIRST_RUN = 0.5, 1.5
_EXAMPLE = Path(__file__).parents[2] / "examples" / "alarm.py"
_STAGES = {
    "importing pgmpy's models and inference": "import pgmpy.inference, pgmpy.models",
    "then importing every name of ours": "from pgmpy_pdg import *",
    "reading alarm": "pdg = ProbabilisticDependencyGraph.from_bnlearn('alarm')",
    "the first solve and query": (
        "pdg.add_arc([], 'CVP', [0.1, 0.5, 0.4]); "
        "ConvexPDGInference(pdg, '0+').query(pdg.nodes(), joint=False)"
    ),
}
_SCRIPT = """
import json, sys, time
seconds = []
for stage in sys.argv[1:]:
    start = time.perf_counter()
    exec(stage)
    seconds.append(time.perf_counter() - start)
print(json.dumps(seconds))
"""
# Each is a preparation, and the work that is timed.
_ALL_KERNELS = ("from pgmpy_pdg import precompile", "precompile()")
_ONE_KERNEL = ("from pgmpy_pdg._program.double_double import two_sum", "two_sum.compiled(1.0, 2.0)")
_LARGE_MODEL = "from benchmarks import families; from pgmpy_pdg import *; pdg = families.learned('hepar2', 1)"
_WAITS = {
    f'a large solve at `"{gamma}"`': (
        _LARGE_MODEL,
        f"ConvexPDGInference(pdg, '{gamma}').query(pdg.nodes(), joint=False)",
    )
    for gamma in ("auto", "0+")
}


def measure(options: Options) -> Section:
    rounds, work = (1, _ONE_KERNEL) if options.quick else (3, _ALL_KERNELS)
    with tempfile.TemporaryDirectory() as folder:

        def empty_cache() -> dict[str, str]:
            return os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}

        filled = empty_cache()
        compiling = _stages(filled, *work)[-1]
        waits = [("`precompile()`", compiling, _stages(filled, *work)[-1])]
        for name, stages in ({} if options.quick else _WAITS).items():
            waits.append((name, _stages(empty_cache(), *stages)[-1], _stages(filled, *stages)[-1]))
        if options.quick:
            filled = dict(os.environ)
        first_run, later_run = _best([[_example(empty_cache()), _example(filled)] for _ in range(rounds)])
        later = _best([_stages(filled, *_STAGES.values()) for _ in range(rounds)])
        first = later if options.quick else _stages(empty_cache(), *_STAGES.values())

    added = later[1]
    rows = [
        _ratio(
            "The README's example after an install", "a later run", first_run / later_run, _TARGET_FIRST_RUN
        ),
        Row("The import", "pgmpy's own", "adds under 0.5 s", tables.duration(added), added < _TARGET_SECONDS),
    ]
    timed = [*zip(_STAGES, first, later, strict=True), ("the README's example, in all", first_run, later_run)]
    lines = [[name, *map(tables.duration, pair)] for name, *pair in [*timed, *waits]]
    table = tables.markdown(["In a new process", "After an install", "Once compiled"], lines)
    return Section(rows, table)


def _ratio(work: str, beside: str, ratio: float, target: float) -> Row:
    return Row(work, beside, f"at most {times(target)}", times(ratio), ratio <= target)


def _best(rounds: list[list[float]]) -> list[float]:
    return [min(column) for column in zip(*rounds, strict=True)]


def _example(environment: dict[str, str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, _EXAMPLE], env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def _stages(environment: dict[str, str], *stages: str) -> list[float]:
    command = [sys.executable, "-c", _SCRIPT, *stages]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
