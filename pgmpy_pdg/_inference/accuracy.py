"""Hold each answer to the tolerance. Conditioning divides the solver's error by P(evidence)."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from pgmpy_pdg._errors import AccuracyWarning, ImpossibleEvidenceError
from pgmpy_pdg._inference.network import Network, Posterior
from pgmpy_pdg._inference.solution import Solution
from pgmpy_pdg._inference.solving import Solved


def solve_shortfall(solution: Solution) -> str | None:
    """What to tell the user if the solve missed its tolerance."""
    if solution.status != "inaccurate":
        return None
    error = f"may be off by {solution.error:.1e}" if solution.error < 1 else "could not be verified"
    return (
        f"The answer of {solution.solver} misses the tolerance {solution.tolerance:g}: its probabilities "
        f"{error}, and its inconsistency may be off by {solution.gap:.1e}."
    )


def answer_shortfall(
    solved: Solved, answer: Posterior, ask: Callable[[Network], Posterior], evidence: str, at_limit: bool
) -> str | None:
    """What to tell the user if this answer may miss the tolerance. `ask` repeats the query on a network.

    Raises ImpossibleEvidenceError if the evidence, which `evidence` describes, has probability zero.
    """
    solution = solved.solution
    if answer.log_evidence == -math.inf:
        raise ImpossibleEvidenceError(f"The evidence {evidence} has probability zero.")
    if solution.status == "inaccurate" or not evidence or solved.is_exact:
        return solve_shortfall(solution)
    # Rounding hides an error below 1e-16, and an estimate covers single clusters, so it gets a margin.
    error = max(solution.error, 1e-16) * (2 if solution.error_is_bound else 10)
    error = math.exp(min(math.log(error) - answer.log_evidence, 0))
    if error > solution.tolerance and solved.second_opinion is not None:
        # Rare events are usually as exact as common ones, in proportion. A second answer shows whether.
        second = ask(solved.second_opinion)
        if at_limit and second.log_evidence == -math.inf:
            raise ImpossibleEvidenceError(
                f"The evidence {evidence} has probability zero, or too little to tell it from zero."
            )
        if abs(second.log_evidence - answer.log_evidence) < 0.2:
            pairs = zip(answer.tables, second.tables, strict=True)
            error = max(float(np.abs(ours - theirs).max()) for ours, theirs in pairs)
    if error <= solution.tolerance:
        return None
    extent = f"may be off by {error:.1e}" if error < 1 else "could be anything"
    return (
        f"The evidence {evidence} is too rare for the accuracy of the solve (its probability is about "
        f"10^{answer.log_evidence / math.log(10):.1f}): the answer {extent}, and the tolerance is "
        f"{solution.tolerance:g}."
    )


def warn(shortfall: str | None) -> None:
    """Call this from the public method itself, so that the warning points at the user's line."""
    if shortfall:
        warnings.warn(shortfall, AccuracyWarning, stacklevel=3)
