"""The options that follow a model's name, as in ``counts.csv:targets=Kiln,Glaze:beta=count``."""

import csv
import os
import re
from collections.abc import Callable
from typing import Any

from pgmpy_pdg._errors import InvalidInputError


def _names(text: str) -> list[str]:
    # A warning shows a list as Python writes it, and that can be pasted too.
    if re.fullmatch(r"\[('.*')?\]", text):
        return re.findall(r"'(.*?)'(?:, *|\]$)", text)
    return next(csv.reader([text], skipinitialspace=True), [])


def _states(text: str) -> dict[str, list[str]]:
    variable, first, *others = _names(text)
    return {variable: [first, *others]}


def _group(text: str) -> dict[str, dict[str, list[str]]]:
    variable, label, first, *others = _names(text)
    return {variable: {label: [first, *others]}}


def _merged(old: Any, new: Any) -> Any:
    """An option that is a dict is given an entry at a time."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def _flag(text: str) -> bool:
    return {"": True, "true": True, "false": False}[text.lower()]


_READERS: dict[str, Callable[[str], Any]] = {
    "alpha": float,
    "beta": lambda text: text if text == "count" else float(text),
    "exact": _flag,
    "targets": _names,
    "column": str,
    "kind": str,
    "pseudo_count": float,
    "ignore": _names,
    "totals": _names,
    "across": str,
    "similar_states": str,
    "groups": _group,
    "blank": str,
    "negative": str,
    "state_names": _states,
    "sheet": str,
    "filetype": str,
    "encoding": str,
    "reverse_parents": _flag,
}
_FORMS = {"groups": " Write VARIABLE,LABEL,STATE,...", "state_names": " Write VARIABLE,STATE,..."}
OPTION_NAMES = ", ".join(_READERS)
# Any other colon belongs to a path or to a name.
_BEFORE_OPTION = re.compile(r":(?=\w+(?:=|:|$))")


def split(argument: str) -> tuple[str, dict[str, Any]]:
    """The name of a file or a network, and the keywords of `load` that follow it."""
    if os.path.isfile(os.path.expanduser(argument)):
        return argument, {}
    name, *parts = _BEFORE_OPTION.split(argument)
    options: dict[str, Any] = {}
    for part in parts:
        key, _, text = part.partition("=")
        if key not in _READERS:
            raise InvalidInputError(f"{name}: There is no option {key!r}, only {OPTION_NAMES}.")
        try:
            options[key] = _merged(options.get(key), _READERS[key](text))
        except (KeyError, ValueError):
            raise InvalidInputError(
                f"{name}: The option {key} cannot be {text!r}.{_FORMS.get(key, '')}"
            ) from None
    return name, options
