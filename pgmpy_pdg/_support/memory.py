"""Refuse work that would exhaust the memory, before any of it is allocated."""

from collections.abc import Sequence
from decimal import Decimal

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._support.types import Scope

_GIB = 2**30
# What an ordinary laptop can spare.
DEFAULT_MEMORY_LIMIT = 8 * _GIB
_LEAST_WITH_EXPONENT = 10**9


class NoRoomError(TooLargeError):
    """A refusal from code that knows no names. `Domain.naming_refusals` adds those of the largest cluster."""

    SUBJECT = "largest cluster"

    def __init__(self, message: str, clusters: Sequence[Scope] = ()) -> None:
        super().__init__(message)
        self.clusters = clusters

    @classmethod
    def after(cls, error: TooLargeError, clusters: Sequence[Scope]) -> "NoRoomError":
        return cls(f"{error} The {cls.SUBJECT}.", clusters)


def require_memory(needed: int, limit: float, purpose: str) -> None:
    if needed > limit:
        raise TooLargeError(_shortage(needed, limit, purpose))


def require_room(clusters: Sequence[Scope], needed: int, limit: float, purpose: str) -> None:
    """Do as `require_memory` does, for tables over these clusters."""
    if needed > limit:
        raise NoRoomError(_shortage(needed, limit, f"{purpose}, whose {NoRoomError.SUBJECT},"), clusters)


def _shortage(needed: int, limit: float, purpose: str) -> str:
    # A size can be an integer too large for a float.
    return (
        f"{purpose} needs about {Decimal(needed) / _GIB:.3g} GiB, but memory_limit is {limit / _GIB:.3g} GiB."
    )


def size_text(size: float) -> str:
    """A number of bytes in the largest unit that it fills."""
    units = ["bytes", "KiB", "MiB", "GiB"]
    power = sum(size >= 1024**power for power in range(1, len(units)))
    return f"{count_text(Decimal(size) / 1024**power)} {units[power]}"


def count_text(count: int | Decimal) -> str:
    """A number that stays short however large it is."""
    if count >= _LEAST_WITH_EXPONENT:
        return f"{Decimal(count):.3g}" if Decimal(count).is_finite() else "inf"
    return f"{round(count):,}" if count >= 100 else f"{float(count):.3g}"
