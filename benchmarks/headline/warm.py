"""Solving again after one weight or one table has changed, beside a cold solve."""

from functools import partial
from typing import NamedTuple

from benchmarks import families
from benchmarks.experiments import tables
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
from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

_NETWORKS = ("alarm", "insurance", "hailfinder", "hepar2", "win95pts", "andes")
_MODELS = 6
_TARGET = 3


class _Match(NamedTuple):
    seconds: tuple[float, float]  # cold, then warm
    steps: tuple[int, int]
    difference: float


def measure(options: Options) -> Section:
    seeds = options.seeds(_MODELS)
    small = families.joint, families.ktree, families.mixed
    groups = {family.__name__: list(map(family, seeds)) for family in small}
    groups["findings"] = list(map(families.findings, _NETWORKS, seeds))
    lines, everything = [], []
    for name, models in groups.items():
        matches = [
            _match(*case, table) for case in zip(models, seeds, strict=True) for table in (False, True)
        ]
        everything += matches
        ratios = mean_ratio(match.seconds for match in matches), mean_ratio(match.steps for match in matches)
        lines.append([f"`{name}`", *map(times, ratios), tables.error(max(m.difference for m in matches))])
    ratio = mean_ratio(match.seconds for match in everything)
    work = "Solving again after one change"
    row = Row(work, "a cold solve", f"{_TARGET}× faster", f"{times(ratio)} faster", ratio >= _TARGET)
    return Section([row], tables.markdown(["Family", "Faster", "Fewer steps", "Largest difference"], lines))


def _match(pdg: ProbabilisticDependencyGraph, seed: int, table: bool) -> _Match:
    earlier = ConvexPDGInference(pdg, "0+", show_progress=False)
    earlier.calibrate()
    solve = partial(all_marginals, families.edited(pdg, seed, table))
    runs = cold, warm = race(solve, partial(solve, warm_start=earlier))
    cold_steps, warm_steps = (max(run.result.infer.solution.iterations, 1) for run in runs)
    apart = difference(cold.result.marginals, warm.result.marginals)
    return _Match((cold.seconds, warm.seconds), (cold_steps, warm_steps), apart)
