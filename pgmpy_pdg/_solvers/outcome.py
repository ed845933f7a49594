"""What a solve is asked for, and what it returns once that has been checked."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from pgmpy_pdg._program.certificate import Certificate
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats

# To a user, Newton's method and its shortcuts are one solver.
NEWTON_NAME = "newton"
# What each kind of method reliably reaches in a probability. See docs/performance.md.
NEWTON_TOLERANCE, CONE_TOLERANCE = 1e-6, 1e-3
# In nats. A larger score sums so many terms, or such heavy ones, that only a relative gap is in reach.
_LARGE_SCORE = 1000


@dataclass(frozen=True)
class Settings:
    """What a solve is to find, how accurately, and within which limits."""

    gamma: Gamma
    tolerance: float
    max_iterations: int | None
    memory_limit: float  # bytes
    restarts: int = 0  # of a search for a local minimum
    seed: int = 0
    components: int | None = None  # of a mixture, if they are not to be chosen
    extrapolations: int | None = None  # at 0⁺: go this far, and not just far enough for the tolerance


class Checkpoint(NamedTuple):
    """The optimum at some γ, or nearly, from which a similar problem can be started."""

    gamma: float
    log_conditionals: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method's answer, not yet checked. The method chooses the layout of the arrays.

    `comparison` is another distribution that the solver has no reason to rule out, so that the
    difference between the two estimates the error. It is None where the solver has no such estimate.
    """

    log_conditionals: Floats
    multipliers: Floats
    iterations: int
    comparison: Floats | None = None
    extrapolations: int = 0  # at 0⁺: how far down the last was made, counting one for each decade of γ
    unsettled_mass: float = 0.0  # at 0⁺: of the rare entries that had only begun to move
    checkpoints: tuple[Checkpoint, ...] = ()  # by rising γ
    hidden_states: int = 0  # of a variable that the method has added: the components of a mixture


@dataclass(frozen=True)
class Descent:
    """The record of a search for a local minimum."""

    values: tuple[float, ...]  # after each round or start: the score, or SInc at 0⁺
    lower_bound: float  # on the score of any distribution


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's answer with its certificate. `error` is in probability, and 1 where nothing is known.

    A local minimum has a `descent`. Its certificate and error then refer to that minimum alone.
    """

    solver: str
    candidate: Candidate
    certificate: Certificate
    error: float
    descent: Descent | None = None

    @classmethod
    def checked(cls, solver: str, candidate: Candidate, certificate: Certificate, error: float) -> Self:
        error = max(error, certificate.violation)
        return cls(solver, candidate, certificate, error if error < 1 else 1.0)  # NaN becomes 1 too.

    @property
    def error_is_bound(self) -> bool:
        return self.error >= min(self.certificate.error_bound, 1.0)

    def meets(self, tolerance: float) -> bool:
        return meets_tolerance(tolerance, self.error, self.certificate.gap, self.certificate.score)

    def with_iterations(self, count: int) -> Self:
        return replace(self, candidate=replace(self.candidate, iterations=count))


def proved_error(certificate: Certificate, settings: Settings) -> float:
    # At γ = 0 no probability is read from the solve, so only its gap and its constraints count.
    return 0.0 if settings.gamma.is_zero else certificate.error_bound


def allowed_gap(tolerance: float, score: float) -> float:
    """The duality gap that a tolerance allows: itself, or more in proportion for a very large score."""
    return tolerance * max(1.0, abs(score) / _LARGE_SCORE)


def meets_tolerance(tolerance: float, error: float, gap: float, score: float) -> bool:
    return error <= tolerance and gap <= allowed_gap(tolerance, score)
