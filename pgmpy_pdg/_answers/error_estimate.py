"""How far an answer may be off. Conditioning divides the solver's error by P(evidence)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network, Posterior
from pgmpy_pdg._pipeline.solution import Solution
from pgmpy_pdg._pipeline.solved_model import SolvedModel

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
    if not ((query.description or query.do) and solved.components) or solution.error == 1:
        return Estimate(solved, posterior, solution.error, False)
    unsettled = sum(component.outcome.candidate.unsettled_mass for component in solved.components)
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


def solve_warning(solution: Solution) -> str | None:
    """The text of the `AccuracyWarning`, if the solve missed its tolerance."""
    if solution.status != "inaccurate":
        return None
    error = f"may be off by {solution.error:.1e}" if solution.error < 1 else "could not be verified"
    return (
        f"The answer of {solution.solver} misses the tolerance {solution.tolerance:g}: its probabilities "
        f"{error}, and its inconsistency may be off by {solution.gap:.1e}."
    )


def estimate_warning(best: Estimate, query: Query, can_tighten: bool) -> str | None:
    """The text of the `AccuracyWarning`, if the best answer that could be had may miss the tolerance."""
    if best.error <= query.tolerance:
        return None
    verdict = f"the answer {describe_error(best.error)}, and the tolerance is {query.tolerance:g}."
    advice = "" if can_tighten else ' A cone solver cannot be tightened. Try solver="newton".'
    if not query.description:
        return f"The solve cannot be made accurate enough: {verdict}{advice}"
    return (
        f"The evidence {query.description} is too rare for the accuracy of the solve (its probability is "
        f"about 10^{best.posterior.log_evidence / math.log(10):.1f}): {verdict}{advice}"
    )


def describe_error(error: float) -> str:
    return f"may be off by {error:.1e}" if error < 1 else "could be anything"
