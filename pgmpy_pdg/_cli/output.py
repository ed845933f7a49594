"""Numbers and tables as the commands print them."""

import json
import math
from typing import Any

# Later decimals are the solver's noise, and would show a consistent model's 0 as 1e-17.
_MOST_DECIMALS = 9


def shown(value: Any) -> str:
    return f"{round(value, _MOST_DECIMALS) + 0.0:.6g}" if isinstance(value, float) else str(value)


def columns(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows])


def as_json(value: Any) -> str:
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """Replace each NaN and infinity, which JSON lacks, as in a model's file."""
    if isinstance(value, dict):
        return {key: _finite(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_finite(own) for own in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "inf"
    return value
