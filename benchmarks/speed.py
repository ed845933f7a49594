"""Newton against the cone programs on Clarabel, at 0⁺, on the reference cases."""

import argparse
import warnings
from statistics import geometric_mean

import pandas as pd

from benchmarks.timing import timed_solve
from pgmpy_pdg import AccuracyWarning
from tests.reference_cases import CASES, largest_error, load_case


def measure(name: str, repeats: int) -> dict[str, float]:
    (expected,) = [answer for answer in CASES[name]["expected"] if answer["gamma"] == "0+"]
    pdg = load_case(name)
    # The two take turns, and the best time of each counts, so neither pays for imports or compilation.
    rounds = [[timed_solve(pdg, solver=solver) for solver in ("newton", "CLARABEL")] for _ in range(repeats)]
    newton, clarabel = (min(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    # A cone solver's answer is checked against Newton's. That time is not Clarabel's to bear.
    clarabel -= newton
    (_, by_newton), (_, by_clarabel) = rounds[0]
    return {
        "newton ms": 1000 * newton,
        "clarabel ms": 1000 * clarabel,
        "ratio": clarabel / newton,
        "newton error": largest_error(by_newton, expected),
        "clarabel error": largest_error(by_clarabel, expected),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore", AccuracyWarning)
    table = pd.DataFrame({name: measure(name, repeats) for name in CASES}).T
    closer = (table["newton error"] < table["clarabel error"]).sum()
    table.loc["geometric mean"] = table.apply(geometric_mean)
    print(table.to_string(float_format="{:.3g}".format))
    print(f"Newton has the smaller error on {closer} of {len(CASES)} cases.")


if __name__ == "__main__":
    main()
