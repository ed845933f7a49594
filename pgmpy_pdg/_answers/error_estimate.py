"""How far an answer may be off. Conditioning divides the solver's error by P(evidence)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network, Posterior
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._pipeline.solution import Solution

# Rounding hides any error below this.
_LEAST_ERROR = 1e-16
# A posterior is a ratio, and both its parts have the error. An estimate covers only single clusters.
_MARGIN_OF_BOUND, _MARGIN_OF_ESTIMATE = 2, 10
# Two distributions whose log P(evidence) differ by more may agree on a posterior by chance alone.
_COMPARABLE_LOG_EVIDENCE = 0.2

# Puts one query to a distribution.
Ask = Callable[[Network], Posterior]


class Estimate(NamedTuple):
    """A posterior, with the solve that it came from and an estimate of its error."""

    solved: SolvedModel
    posterior: Posterior
    error: float
    may_be_impossible: bool  # the evidence is, under the solved distribution or under its comparison


def estimate(solved: SolvedModel, ask: Ask, query: Query) -> Estimate:
    """Put a query to a solve, and estimate the error of the answer."""
    posterior, solution = ask(query.subject(solved.network)), solved.solution
    if posterior.log_evidence == -math.inf:
        return Estimate(solved, posterior, 1.0, True)
    if not ((query.description or query.do) and solved.fits) or solution.error == 1:
        return Estimate(solved, posterior, solution.error, False)
    unsettled = sum(fit.outcome.candidate.unsettled_mass for fit in solved.fits)
    if unsettled > query.tolerance * math.exp(posterior.log_evidence):
        return Estimate(solved, posterior, 1.0, False)
    margin = _MARGIN_OF_BOUND if solution.error_is_bound else _MARGIN_OF_ESTIMATE
    error = max(solution.error, _LEAST_ERROR) * margin
    error = math.exp(min(math.log(error) - posterior.log_evidence, 0))
    # An intervention can make the rarest state of a mechanism's sources certain, so no bound holds for it.
    if (error <= query.tolerance and not query.do) or solved.comparison is None:
        return Estimate(solved, posterior, error, False)
    # Rare events are usually as exact as common ones, in proportion. A second answer shows whether.
    second = ask(query.subject(solved.comparison))
    if abs(second.log_evidence - posterior.log_evidence) < _COMPARABLE_LOG_EVIDENCE:
        error = max(solution.error, _distance(posterior, second))
    return Estimate(solved, posterior, error, second.log_evidence == -math.inf)


def better(earlier: Estimate, tighter: Estimate) -> Estimate:
    """The estimate with the smaller error. A tighter solve can also show that one was too hopeful."""
    if earlier.posterior.tables and tighter.posterior.tables:
        moved = _distance(earlier.posterior, tighter.posterior)
        earlier = earlier._replace(error=max(earlier.error, moved))
    return tighter if tighter.error <= earlier.error else earlier


def _distance(first: Posterior, second: Posterior) -> float:
    pairs = zip(first.tables, second.tables, strict=True)
    return max(float(np.abs(ours - theirs).max()) for ours, theirs in pairs)


def missed_by_solve(solution: Solution) -> Findings:
    if solution.status != "inaccurate":
        return ()
    numbers = {"tolerance": solution.tolerance, "error": solution.error, "gap": solution.gap}
    code = "missed tolerance" if solution.error < 1 else "unverified"
    return (Finding(code, numbers=numbers, labels={"solver": solution.solver}),)


def missed_by_estimate(best: Estimate, query: Query, can_tighten: bool) -> Findings:
    """Whether the best answer that could be had may miss the tolerance."""
    if best.error <= query.tolerance:
        return ()
    exponent = best.posterior.log_evidence / math.log(10)
    numbers = {"tolerance": query.tolerance, "error": best.error, "exponent": exponent}
    code = "rare evidence" if query.description else "inaccurate answer"
    missed = Finding(code, numbers=numbers, labels={"evidence": query.description})
    return (missed,) if can_tighten else (missed, Finding("cannot tighten"))
