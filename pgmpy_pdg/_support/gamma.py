"""γ, the weight of a model's structure against its tables' numbers."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._support.types import is_number

# A γ as a user reads it from an engine, and as a user may write it.
GammaValue = float | Literal["0+"]
GammaArgument = GammaValue | Literal["auto"]


@dataclass(frozen=True)
class Gamma:
    """A value of γ, of which exactly one of `is_positive`, `is_limit`, `is_infinite` and `is_zero` holds.

    A positive γ minimises `OInc + γ SInc`. The limit 0⁺ minimises OInc, and then SInc among those best fits.
    Infinity minimises OInc among the distributions with SInc = 0. Zero minimises OInc alone, so any best fit
    will do.
    """

    weight: float  # of SInc in the score, which is 0 at both ends
    is_limit: bool = False
    is_infinite: bool = False

    @classmethod
    def of(cls, value: GammaValue) -> Self:
        if isinstance(value, str):
            return cls(0.0, is_limit=True)
        return cls(0.0, is_infinite=True) if math.isinf(value) else cls(value)

    @property
    def is_positive(self) -> bool:
        return self.weight > 0

    @property
    def is_zero(self) -> bool:
        return not (self.is_positive or self.is_limit or self.is_infinite)

    @property
    def value(self) -> GammaValue:
        return "0+" if self.is_limit else math.inf if self.is_infinite else self.weight


ZERO = Gamma(0.0)
LIMIT = Gamma.of("0+")


def checked_gamma(gamma: Any) -> GammaArgument:
    """Read a user's argument."""
    if isinstance(gamma, str) and gamma in ("0+", "auto"):
        return "0+" if gamma == "0+" else "auto"
    if not (is_number(gamma) and gamma >= 0):
        raise InvalidInputError(f'gamma must be "0+", "auto", math.inf or a number >= 0, not {gamma!r}.')
    return float(gamma)


def gamma_text(gamma: GammaArgument) -> str:
    """A γ as it is written in a call."""
    if isinstance(gamma, str):
        return f'"{gamma}"'
    return "math.inf" if math.isinf(gamma) else f"{gamma:g}"
