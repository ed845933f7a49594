"""How often Newton alone meets its tolerance on hard models, and whether it is ever wrong in silence."""

import math
from statistics import median
from typing import NamedTuple

import joblib
import numpy as np

from benchmarks import families
from benchmarks.experiments import tables
from benchmarks.headline.common import Options, Row, Section
from pgmpy_pdg import ConvexPDGInference

_MODELS = 1000
_TARGET = 0.995


class _Verdict(NamedTuple):
    status: str
    steps: int
    checked: bool = False
    contradicted: bool = False


def measure(options: Options) -> Section:
    verdicts = joblib.Parallel(1 if options.quick else -1)(map(joblib.delayed(judge), options.seeds(_MODELS)))
    share = sum(verdict.status != "inaccurate" for verdict in verdicts) / len(verdicts)
    checked, wrong = sum(v.checked for v in verdicts), sum(v.contradicted for v in verdicts)
    work = f"Newton alone on {len(verdicts):,} `hard` models"
    rows = [
        Row(work, tables.MISSING, f"{_TARGET:.1%} converge", f"{share:.1%}", share >= _TARGET),
        Row("The same", "the joint form", "none wrong in silence", f"{wrong} of {checked}", not wrong),
    ]
    lines = []
    for status in ("optimal", "infeasible", "inaccurate"):
        if steps := [verdict.steps for verdict in verdicts if verdict.status == status]:
            counts = [f"{median(steps):g}", str(max(steps))] if any(steps) else [tables.MISSING] * 2
            lines.append([status, str(len(steps)), *counts])
    return Section(rows, tables.markdown(["Status", "Models", "Median steps", "Most steps"], lines))


def judge(seed: int) -> _Verdict:
    """Check an answer against a solve in one cluster with no presolve, where that one converges too."""
    pdg = families.hard(seed)
    infer = ConvexPDGInference(pdg, "0+", solver="newton", show_progress=False)
    plain = ConvexPDGInference(
        pdg, "0+", solver="newton", junction_tree="joint", presolve=False, show_progress=False
    )
    first = infer.solution
    if first.status == "inaccurate" or plain.solution.status == "inaccurate":
        return _Verdict(first.status, first.iterations)
    agrees = first.status == plain.solution.status
    if agrees and first.status == "optimal":
        ours, theirs = (np.asarray(engine.query(pdg.nodes()).values) for engine in (infer, plain))
        # Each of the two may be off by the tolerance.
        allowed = 2 * first.tolerance
        agrees = float(np.abs(ours - theirs).max()) <= allowed and math.isclose(
            first.inconsistency, plain.solution.inconsistency, rel_tol=allowed / 1000, abs_tol=allowed
        )
    return _Verdict(first.status, first.iterations, True, not agrees)
