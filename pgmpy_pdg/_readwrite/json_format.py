"""The package's own format, which holds every model exactly. docs/files.md describes it."""

import json
import math
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.arc import KINDS, Arc
from pgmpy_pdg._models.store import ArcStore, arc_of, default_name
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._readwrite.json_tables import FORMS
from pgmpy_pdg._readwrite.json_values import block, decoded, encoded, line, require_fields
from pgmpy_pdg._readwrite.text import without_comments
from pgmpy_pdg._support.types import is_number

_FORMAT, _VERSION = "pgmpy-pdg", 2
# Version 2 only adds optional fields, so one reader serves both.
_READABLE_VERSIONS = (1, 2)
_INFINITY = "inf"
_STRING = r'"(?:[^"\\]++|\\.?)*+"?'
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ALL_BUT_BRACKETS = re.compile(rf'{_STRING}|[^"\[\]{{}}]++')


def read(text: str) -> ArcStore:
    text = without_comments(text, _STRING_OR_COMMENT)
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", text).encode(), np.uint8)
    depth = int(np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0))
    require_within("nesting", depth, f"The JSON is nested {depth:,} deep")
    try:
        return _model(json.loads(text, object_pairs_hook=_unique_keys, parse_constant=_refuse_constant))
    except json.JSONDecodeError as error:
        raise InvalidInputError(
            f"Line {error.lineno}, column {error.colno}: The JSON is damaged or cut short ({error.msg})."
        ) from None
    except RecursionError:
        raise InvalidInputError("The JSON is nested more deeply than Python can follow.") from None
    except (ValueError, OverflowError) as error:
        raise InvalidInputError(str(error)) from None


def write(model: ArcStore, extension: str) -> str:
    """Write a model as JSON, with a line per variable and per row of a table, for people and for diffs."""
    variables = (_variable_text(model, variable) for variable in model.nodes())
    fields = [
        f'"format": "{_FORMAT}"',
        f'"version": {_VERSION}',
        *([] if model.gamma is None else [f'"gamma": {line(_encoded_weight(model.gamma))}']),
        f'"variables": {block("[]", variables)}',
        f'"arcs": {block("[]", map(_arc_text, model.arcs))}',
    ]
    return block("{}", fields) + "\n"


def _variable_text(model: ArcStore, variable: Hashable) -> str:
    fields = {"name": encoded(variable), "states": encoded(model._states[variable])}
    return line(fields | ({"latent": True} if variable in model._latents else {}))


def _arc_text(arc: Arc) -> str:
    fields = {
        "name": arc.name,
        "sources": encoded(arc.sources),
        "targets": encoded(arc.targets),
        "alpha": arc.alpha,
        "beta": _encoded_weight(arc.beta),
    }
    fields |= {key: value for key, value in [("log_total", arc.log_total), ("counted", arc.counted)] if value}
    lines = [f'"{key}": {line(value)}' for key, value in fields.items()]
    return block("{}", [*lines, *FORMS[type(arc._table)].write(arc._table, arc.name)])


def _encoded_weight(weight: Any) -> Any:
    return _INFINITY if weight == math.inf else weight


def _decoded_weight(weight: Any) -> Any:
    return math.inf if weight == _INFINITY else weight


def _model(document: Any) -> ArcStore:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InvalidInputError(f'The file holds no model: it lacks "format": "{_FORMAT}".')
    if document.get("version") not in _READABLE_VERSIONS:
        raise InvalidInputError(
            f"The file has format version {document.get('version')!r}, and this release of pgmpy-pdg reads "
            f"versions up to {_VERSION}. A later release may read it."
        )
    require_fields(document, "The file", lists=["variables", "arcs"], others=["format", "version", "gamma"])
    model = ArcStore()
    model.gamma = _decoded_weight(document.get("gamma"))
    for number, entry in enumerate(document["variables"], start=1):
        require_fields(entry, f"Variable {number}", lists=["states"], others=["name", "latent"])
        name = decoded(entry.get("name"))
        if name in model._states:
            raise InvalidInputError(f"Variable {name!r} is declared twice.")
        model.add_variable(name, [decoded(state) for state in entry["states"]])
        if not isinstance(latent := entry.get("latent", False), bool):
            raise InvalidInputError(f"Variable {name!r}: latent must be true or false, not {latent!r}.")
        if latent:
            model._latents |= {name}
    for number, entry in enumerate(document["arcs"], start=1):
        model._insert(_arc(entry, f"Arc {number}", model))
    return model


def _arc(entry: Any, place: str, model: ArcStore) -> Arc:
    given = entry if isinstance(entry, dict) else {}
    form = FORMS[next((kind for kind in reversed(KINDS) if kind.field in given), Conditional)]
    lists = ["sources", "targets", *["values"] * (form.needs_values or "values" in given)]
    optional = ["name", "alpha", "beta", "log_total", "counted", *(kind.field for kind in KINDS)]
    require_fields(entry, place, lists, optional)
    sides = ([decoded(name) for name in entry[side]] for side in ("sources", "targets"))
    sources, targets = validation.checked_scope(next(sides), next(sides), model._states)
    name = model._checked_name(entry.get("name")) or model._free_name(default_name(sources, targets))
    subject, beta, log_total = f"Arc {name!r}", entry.get("beta", 1), entry.get("log_total", 0)
    weights = validation.checked_weights(entry.get("alpha", 1), _decoded_weight(beta), subject)
    if not isinstance(counted := entry.get("counted", False), bool):
        raise InvalidInputError(f"{subject}: counted must be true or false, not {counted!r}.")
    if not (is_number(log_total) and math.isfinite(log_total)):
        raise InvalidInputError(f"{subject}: log_total must be a finite number, not {log_total!r}.")
    table = form.read(entry, sources, targets, model._states, subject)
    return arc_of(replace(table, log_total=float(log_total), counted=counted), name, *weights)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeats := validation.repeated([key for key, _ in pairs]):
        raise InvalidInputError(f"An object has the field {repeats[0]!r} twice.")
    return dict(pairs)


def _refuse_constant(constant: str) -> None:
    raise InvalidInputError(f'{constant} is not JSON. An infinite beta or gamma is written "{_INFINITY}".')
