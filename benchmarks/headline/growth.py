"""How time and memory grow with the number of variables, at a fixed treewidth."""

from itertools import pairwise

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.headline.common import Options, Row, Section, times
from benchmarks.headline.conflicts import solve_isolated

_TARGETS = {"seconds": ("time", 12), "megabytes": ("memory", 12)}


def measure(options: Options) -> Section:
    sizes = (10, 100) if options.quick else (100, 1000, 10_000)
    records = [solve_isolated(families.large_ktree(size, options.seed)) for size in sizes]
    solved, rows = all(record["status"] == "optimal" for record in records), []
    for field, (name, target) in _TARGETS.items():
        ratios = [larger[field] / smaller[field] for smaller, larger in pairwise(records)]
        work = f"The {name} for 3-trees of {', '.join(map(str, sizes))} variables"
        measured, met = ", ".join(map(times, ratios)), solved and max(ratios) <= target
        rows.append(Row(work, "the size before", f"at most {target}×", measured, met))
    lines = [
        [
            str(size),
            tables.duration(r["seconds"]),
            tables.memory(r["megabytes"]),
            str(r["steps"]),
            r["status"],
        ]
        for size, r in zip(sizes, records, strict=True)
    ]
    return Section(rows, tables.markdown(["Variables", "Time", "Memory", "Steps", "Status"], lines))
