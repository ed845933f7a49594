"""Numbers and tables as the commands print them."""

import json
import math
from typing import Any

# Later decimals are the solver's noise, and would show a consistent model's 0 as 1e-17.
_MOST_DECIMALS = 9
# What a refusal tells a program to do, and the same for the command line.
_FLAGS = {
    'solver="mixture"': "--solver mixture",
    "n_components": "--components",
    "gamma=math.inf": "--gamma inf",
    "in the error's attribute arcs": "listed by the command info",
}


def shown(value: Any) -> str:
    return f"{round(value, _MOST_DECIMALS) + 0.0:.6g}" if isinstance(value, float) else str(value)


def columns(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows])


def with_flags(message: str) -> str:
    for argument, flag in _FLAGS.items():
        message = message.replace(argument, flag)
    return message


def as_json(value: Any) -> str:
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """Replace each NaN and infinity, which JSON lacks, as in a model's file."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "inf"
    return value
