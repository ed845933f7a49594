"""What the other sections leave out of their times: imports, file reading and compilation."""

import json
import os
import subprocess
import sys
import tempfile

from benchmarks.experiments import tables
from benchmarks.headline.common import Options, Row, Section

_TARGET_SECONDS = 0.5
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


def measure(options: Options) -> Section:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({} if options.quick else {"NUMBA_CACHE_DIR": cache})
        first = _stages(environment)
        later = [_stages(environment) for _ in range(1 if options.quick else 3)]
    best = [min(column) for column in zip(*later, strict=True)]
    added = best[1]
    row = Row(
        "The import", "pgmpy's own", "adds under 0.5 s", tables.duration(added), added < _TARGET_SECONDS
    )
    lines = [[name, *map(tables.duration, pair)] for name, *pair in zip(_STAGES, first, best, strict=True)]
    return Section([row], tables.markdown(["In a new process", "After an install", "Later"], lines))


def _stages(environment: dict[str, str]) -> list[float]:
    command = [sys.executable, "-c", _SCRIPT, *_STAGES.values()]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
