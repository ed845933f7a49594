"""The models in `cases/`. The answers stored with them come from a separate solver in extended precision."""

import functools
import json
from pathlib import Path

import numpy as np

from pgmpy_pdg import ProbabilisticDependencyGraph

FOLDER = Path(__file__).parent / "cases"
CASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


@functools.cache
def load_case(name):
    case = CASES[name]
    if "network" in case:
        pdg = ProbabilisticDependencyGraph.from_bnlearn(**case["network"])
    else:
        pdg = ProbabilisticDependencyGraph()
        for variable, cardinality in case["variables"].items():
            pdg.add_variable(variable, cardinality)
    for arc in case["arcs"]:
        pdg.add_arc(**arc)
    return pdg


def load_hard_model(number):
    """A model of the benchmark's family `hard`, stored because another draw would not spring its trap."""
    return ProbabilisticDependencyGraph.load(FOLDER / "hard" / f"{number}.json")


def largest_error(infer, expected):
    """The most by which the inconsistency or any listed probability differs from the reference."""
    marginals = infer.query(list(expected["marginals"]), joint=False)
    errors = [np.abs(marginals[name].values - values).max() for name, values in expected["marginals"].items()]
    if "joint" in expected:
        joint = infer.query(expected["joint"]["variables"])
        errors.append(np.abs(joint.values.ravel() - expected["joint"]["values"]).max())
    return float(max(*errors, abs(infer.inconsistency() - expected["inconsistency"])))
