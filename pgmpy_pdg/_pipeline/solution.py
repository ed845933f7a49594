"""The report of a solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from pgmpy_pdg._pipeline.prepared import Prepared
from pgmpy_pdg._solvers.outcome import NEWTON_NAME, Outcome, meets_tolerance
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.revision.solver import NAME as REVISION_NAME


@dataclass(frozen=True, kw_only=True)
class Solution:
    """How a solve went, as measured by the package's own checks.

    Attributes
    ----------
    status : {"optimal", "local", "approximate", "inaccurate", "infeasible"}
        "optimal" if both `gap` and `error` meet the tolerance. "local" if the problem is not convex, and a
        local minimum was found to the tolerance. "approximate" from ``solver="mixture"``, which claims only
        that the minimum lies between `lower_bound` and `inconsistency`. "infeasible" if no distribution fits.
    solver : str
        The solver that answered, such as "newton", "CLARABEL" or, at γ = ∞, "L-BFGS". Where separate parts
        of the model were answered by different solvers, their names are joined by "+".
    inconsistency : float
        The score of the distribution found, in nats. At 0, "0+" and ∞ this is OInc. For a mixture it
        is a bound above that score, and infinite if a certain table is missed by more than the tolerance.
    gap : float
        The duality gap, in nats: how far `inconsistency` can lie from the true minimum. At a local minimum
        it still refers to the global one, and so is usually far above the tolerance. It is infinite if
        a certain table is missed by more than the tolerance.
    error : float
        How far a probability without evidence may be off. It is 1 where nothing is known. At a local
        minimum it is the distance from that minimum. At γ = 0 it is how far a certain table is missed.
    error_is_bound : bool
        Whether `error` is a bound that follows from the gap and holds for every event. If not, it is an
        estimate, as it is with β = ∞, at γ = ∞, and at "0+" unless one table covers all the variables.
    tolerance : float
        What `gap` and `error` were held to.
    iterations : int
        The solver's steps or sweeps, over all parts of the model. A Bayesian network takes none.
    descent : tuple of float
        The score after each round of the convex-concave procedure, or SInc at "0+" up to a constant. At
        γ = ∞ it is the lowest score after each start. It is empty if the minimum is known to be global.
    n_components : int
        The components of the largest mixture, and 0 if there is none.
    """

    status: Literal["optimal", "local", "approximate", "inaccurate", "infeasible"]
    solver: str
    inconsistency: float
    gap: float
    error: float
    error_is_bound: bool
    tolerance: float
    iterations: int
    descent: tuple[float, ...] = ()
    n_components: int = 0
    _lower_bound: float | None = field(default=None, repr=False)  # where an infinite gap would hide it

    @property
    def lower_bound(self) -> float:
        """What the true minimum is proved not to be below: `inconsistency` less `gap`, if both are finite."""
        if self._lower_bound is not None:
            return self._lower_bound
        return self.inconsistency - self.gap if math.isfinite(self.gap) else -math.inf


def infeasible(prepared: Prepared, is_proved: bool) -> Solution:
    """The report of a solve that found no distribution."""
    return Solution(
        status="infeasible",
        # Of a mixture's tasks, only the lower bound can prove it.
        solver=NEWTON_NAME if prepared.is_mixed and is_proved else _first_choice(prepared),
        inconsistency=math.inf,
        gap=0.0 if is_proved else math.inf,
        error=0.0,
        error_is_bound=is_proved,
        tolerance=prepared.settings.tolerance,
        iterations=0,
    )


def approximate(solution: Solution, lower_bound: float) -> Solution:
    """The report with no claim but its score, and the better of its lower bound and this one."""
    is_met = solution.status == "approximate" or math.isfinite(solution.gap)
    score = solution.inconsistency if is_met else math.inf
    lower_bound = min(max(solution.lower_bound, lower_bound), score)
    gap = score - lower_bound if math.isfinite(score) else math.inf
    unclaimed = replace(solution, status="approximate", error=1.0, error_is_bound=False, descent=())
    return replace(unclaimed, inconsistency=score, gap=gap, _lower_bound=lower_bound)


def summarise(prepared: Prepared, fits: Sequence[Fit]) -> Solution:
    """Add the tasks' outcomes up to one report. That of a mixture still lacks its lower bound."""
    settings, outcomes = prepared.settings, [fit.outcome for fit in fits]
    score = math.fsum([prepared.settled_score, *(outcome.certificate.score for outcome in outcomes)])
    errors = [outcome.error for outcome in outcomes]
    error_is_bound = all(outcome.error_is_bound and not outcome.descent for outcome in outcomes)
    # Gaps add up, and a bound is the square root of one.
    error = min(math.hypot(*errors), 1.0) if error_is_bound else max(errors)
    gap = math.fsum(outcome.certificate.gap for outcome in outcomes)
    descent = _joint_descent(outcomes, None if settings.gamma.is_limit else score)
    status: Literal["optimal", "local", "approximate", "inaccurate"] = "local" if descent else "optimal"
    if prepared.is_mixed:
        is_missed = any(outcome.certificate.violation > settings.tolerance for outcome in outcomes)
        status, score = "approximate", math.inf if is_missed else score
    elif not meets_tolerance(settings.tolerance, error, gap, score):
        status = "inaccurate"
    return Solution(
        status=status,
        solver="+".join(sorted({outcome.solver for outcome in outcomes})) or _first_choice(prepared),
        inconsistency=score,
        gap=math.fsum(_global_gap(outcome, settings.tolerance) for outcome in outcomes),
        error=error,
        error_is_bound=error_is_bound,
        tolerance=settings.tolerance,
        iterations=sum(outcome.candidate.iterations for outcome in outcomes),
        descent=descent,
        n_components=max([outcome.candidate.hidden_states for outcome in outcomes], default=0),
    )


def _first_choice(prepared: Prepared) -> str:
    """The name that is reported where no method had to answer."""
    if prepared.settings.gamma.is_infinite:
        return REVISION_NAME
    return prepared.solver.name if prepared.solver.cone or prepared.is_mixed else NEWTON_NAME


def _global_gap(outcome: Outcome, tolerance: float) -> float:
    """How far a component's score can lie above its global minimum."""
    if outcome.certificate.violation > tolerance:
        return math.inf  # Nothing is known to meet the certain tables, so nothing bounds the minimum above.
    gap, descent = outcome.certificate.gap, outcome.descent
    return max(gap, outcome.certificate.score - descent.lower_bound) if descent else gap


def _joint_descent(outcomes: Sequence[Outcome], final_score: float | None) -> tuple[float, ...]:
    """The components' descents as if their rounds had run side by side, shifted to end at the whole score."""
    descents = [outcome.descent.values for outcome in outcomes if outcome.descent]
    rounds = range(max(map(len, descents), default=0))
    totals = [math.fsum(values[min(number, len(values) - 1)] for values in descents) for number in rounds]
    return tuple(total if final_score is None else total - totals[-1] + final_score for total in totals)
