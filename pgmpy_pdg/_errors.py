"""The exceptions and warnings of the package."""


class PDGError(Exception):
    """Base class of the errors that this package raises."""


class InvalidInputError(PDGError, ValueError):
    """A table, weight, name, file or argument is not valid. The message names the cause."""


class ImpossibleEvidenceError(InvalidInputError):
    """The evidence has probability zero, so nothing can be conditioned on it."""


class UndeterminedError(InvalidInputError):
    """At γ = 0, the distributions that fit the tables best disagree on the answer."""


class InfeasibleModelError(PDGError, ValueError):
    """No distribution meets the model's zeros and certain tables: the inconsistency is infinite."""


class TooLargeError(PDGError, MemoryError):
    """A solve or a query would need more memory than the limit allows."""


class SolverError(PDGError, RuntimeError):
    """A solver is not installed, or stopped without an answer."""


class AccuracyWarning(UserWarning):
    """An answer may miss the tolerance. The message says by how much."""


class LocalMinimumWarning(AccuracyWarning):
    """The weights make the problem non-convex, so another distribution may fit as well or better."""
