"""How often Newton alone meets the default tolerance at 0⁺, on random models of rising difficulty."""

import math
from collections import Counter
from statistics import median
from typing import Any

from pgmpy_pdg import ConvexPDGInference
from tests.builders import random_graph

WIDE = (1e-3, 1e-2, 0.1, 1, 10, 100, 1e3, 1e4, 1e5, 1e6)
AWKWARD = {"zeros": 0.1, "rare": 0.1}
FAMILIES: dict[str, dict[str, Any]] = {
    "beta 1 to 5": {},
    "with zeros and entries of 1e-9": AWKWARD,
    "and some beta infinite": AWKWARD | {"betas": (1, 2, 5, math.inf)},
    "or beta from 1e-3 to 1e6": AWKWARD | {"betas": WIDE},
    "or both": AWKWARD | {"betas": (*WIDE, math.inf, math.inf)},
}


def main() -> None:
    for family, options in FAMILIES.items():
        models = (random_graph(seed, variable_count=7, arc_count=10, **options) for seed in range(200))
        solutions = [ConvexPDGInference(pdg, solver="newton", show_progress=False).solution for pdg in models]
        steps = [solution.iterations for solution in solutions if solution.status == "optimal"]
        statuses = dict(Counter(solution.status for solution in solutions))
        print(f"{family}: {statuses}, steps when optimal: median {median(steps):.0f}, most {max(steps)}")


if __name__ == "__main__":
    main()
