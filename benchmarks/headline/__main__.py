"""Measure speed, reach and convergence, and print each beside its target."""

import argparse
import warnings

from benchmarks.experiments import tables
from benchmarks.headline import (
    bounds,
    cones,
    conflicts,
    convergence,
    growth,
    learning,
    mixture_errors,
    mixtures,
    networks,
    raking,
    revision,
    seeds,
    settings,
    start_up,
    threads,
    warm,
)
from benchmarks.headline.common import Options
from pgmpy_pdg import AccuracyWarning, StructureWarning, precompile

_SECTIONS = {
    "cones": cones.measure,
    "networks": networks.measure,
    "auto": conflicts.measure_auto,
    "overlaps": conflicts.measure_overlaps,
    "findings": conflicts.measure_findings,
    "seeds": seeds.measure,
    "raking": raking.measure,
    "settings": settings.measure,
    "growth": growth.measure,
    "warm": warm.measure,
    "convergence": convergence.measure,
    "bounds": bounds.measure,
    "learning": learning.measure,
    "revision": revision.measure,
    "mixture": mixtures.measure_reach,
    "mixture-growth": mixtures.measure_growth,
    "mixture-errors": mixture_errors.measure,
    "threads": threads.measure,
    "start-up": start_up.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.headline", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_SECTIONS, default=list(_SECTIONS))
    parser.add_argument("--seed", type=int, default=1, help="another seed draws other models")
    parser.add_argument("--quick", action="store_true", help="run each section on a tiny sample")
    parser.add_argument("--records", metavar="FILE", help="a CSV file of further records for the mixture")
    arguments = parser.parse_args()
    # Each section reads the status instead.
    warnings.simplefilter("ignore", AccuracyWarning)
    warnings.simplefilter("ignore", StructureWarning)
    precompile()
    rows = []
    for name in arguments.only:
        section = _SECTIONS[name](Options(arguments.seed, arguments.quick, arguments.records))
        print(f"## {name}\n\n{section.details}\n", flush=True)
        rows += section.rows
    lines = [[*row[:-1], "yes" if row.met else "no"] for row in rows]
    print(f"## summary\n\n{tables.markdown(['Work', 'Beside', 'Target', 'Measured', 'Met'], lines)}")


if __name__ == "__main__":
    main()
