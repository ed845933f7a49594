"""The report of a solve."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Solution:
    """How a solve went, as measured by the package's own checks.

    Attributes
    ----------
    status : {"optimal", "inaccurate", "infeasible"}
        "optimal" if both `gap` and `error` meet the tolerance. "infeasible" if no distribution fits.
    solver : str
        The solver that answered, such as "newton" or "CLARABEL". Where separate parts of the model were
        answered by different solvers, their names are joined by "+".
    inconsistency : float
        The score of the distribution found, in nats. At "0+" this is OInc.
    gap : float
        The duality gap, in nats: how far `inconsistency` can lie from the true minimum.
    error : float
        How far a probability without evidence may be off. It is 1 where nothing is known.
    error_is_bound : bool
        Whether `error` is a bound that follows from the gap and holds for every event. If not, it is an
        estimate, as it always is when anything had to be solved at "0+" or with β = ∞.
    tolerance : float
        What `gap` and `error` were held to.
    iterations : int
        The solver's steps, over all parts of the model. A Bayesian network takes none.
    """

    status: Literal["optimal", "inaccurate", "infeasible"]
    solver: str
    inconsistency: float
    gap: float
    error: float
    error_is_bound: bool
    tolerance: float
    iterations: int
