"""Names, lines and fields as the package's JSON format writes them."""

import datetime
import json
import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError


def line(value: Any) -> str:
    # Unescaped, a byte-order mark inside a name would be dropped on reading.
    return json.dumps(value, ensure_ascii=False).replace("\ufeff", r"\ufeff")


def block(brackets: str, items: Iterable[str]) -> str:
    body = ",\n".join(items).replace("\n", "\n  ")
    return f"{brackets[0]}\n  {body}\n{brackets[1]}" if body else brackets


def encoded(name: Any) -> Any:
    if isinstance(name, np.bool_ | np.integer | np.floating | np.str_):
        name = name.item()
    if type(name) is float and math.isinf(name):
        return {"float": str(name)}
    if name is None or type(name) in (str, int, float, bool):
        return name
    if type(name) is tuple:
        return [encoded(part) for part in name]
    if type(name) in (datetime.date, datetime.datetime):
        return {type(name).__name__: name.isoformat()}

    import pandas as pd

    if isinstance(name, pd.Timestamp):
        return {"timestamp": name.isoformat()}
    if isinstance(name, pd.Interval):
        return {"interval": [encoded(name.left), encoded(name.right), name.closed]}
    raise InvalidInputError(f"The name {name!r} is a {type(name).__name__}. Use a string, number or tuple.")


def decoded(name: Any) -> Hashable:
    if not isinstance(name, dict):
        return tuple(map(decoded, name)) if isinstance(name, list) else name

    import pandas as pd

    match list(name.items()):
        case [("float", "inf" | "-inf" as text)]:
            return float(text)
        case [("date" | "datetime" as kind, str(text))]:
            return getattr(datetime, kind).fromisoformat(text)
        case [("timestamp", str(text))]:
            return pd.Timestamp(text)
        case [("interval", [left, right, str(closed)])]:
            return pd.Interval(decoded(left), decoded(right), closed)
    raise InvalidInputError(f"{line(name)} is not a name.")


def require_fields(entry: Any, subject: str, lists: list[str], others: list[str]) -> None:
    if not isinstance(entry, dict):
        raise InvalidInputError(f"{subject} must be a JSON object.")
    # A misspelt weight would otherwise fall back to its default.
    if unknown := [key for key in entry if key not in lists + others]:
        raise InvalidInputError(
            f"{subject} has the field {unknown[0]!r}, which is not among {others + lists}."
        )
    if lacking := [key for key in lists if not isinstance(entry.get(key), list)]:
        raise InvalidInputError(f"{subject} needs a list {lacking[0]!r}.")
