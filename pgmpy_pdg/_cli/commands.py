"""What each command does. Each returns the text to print, or UTF-8 that no code page is to change."""

from __future__ import annotations

import codecs
import contextlib
import os
import sys
from argparse import Namespace
from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any

from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._api.pooling import pool
from pgmpy_pdg._cli import file_options
from pgmpy_pdg._cli.output import as_json, columns, shown
from pgmpy_pdg._errors import InvalidInputError, PDGError
from pgmpy_pdg._limits import limits
from pgmpy_pdg._models.store import summary_text
from pgmpy_pdg._models.validation import beta_or_exact
from pgmpy_pdg._pictures import dot
from pgmpy_pdg._readwrite.bnlearn import bnlearn_files
from pgmpy_pdg._readwrite.files import table_extension
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.warning import collecting_warnings

if TYPE_CHECKING:
    from pgmpy_pdg._api.engine import ConvexPDGInference


def query(arguments: Namespace) -> str:
    model = _united(arguments)
    states = model.states
    variables = list(dict.fromkeys(_named(text, states) for text in arguments.variable))
    evidence = _evidence(arguments.evidence, states)
    infer = _engine(model, arguments)
    factors = infer.query(variables, evidence, joint=False)
    marginals = {
        str(v): dict(zip(map(str, states[v]), factors[v].values.tolist(), strict=True)) for v in variables
    }
    if arguments.json:
        return as_json({"marginals": marginals, **_scores(infer)})
    rows = [[v, state, f"{p:.6f}"] for v, marginal in marginals.items() for state, p in marginal.items()]
    return f"{columns(['variable', 'state', 'probability'], rows)}\n\n{_inconsistency(infer)}"


def conflicts(arguments: Namespace) -> str:
    infer = _engine(_united(arguments), arguments)
    frame = infer.conflicts(arguments.arc)
    records = frame.to_dict("records")
    if arguments.arc is not None:
        labels = [label if frame.index.nlevels > 1 else (label,) for label in frame.index]
        names = list(map(str, frame.index.names))
        given = [{"states": dict(zip(names, map(str, label), strict=True))} for label in labels]
        records = [labelled | record for labelled, record in zip(given, records, strict=True)]
    else:
        names, labels = [], [()] * len(frame)
    if arguments.json:
        return as_json({"conflicts": records, **_scores(infer)})
    rows = [[*map(str, label), *map(shown, row)] for label, row in zip(labels, frame.to_numpy(), strict=True)]
    return f"{columns([*names, *frame.columns], rows)}\n\n{_inconsistency(infer)}"


def draw(arguments: Namespace) -> bytes:
    model = _united(arguments)
    text = dot.to_dot(model, None if arguments.plain else _engine(model, arguments).conflicts())
    if arguments.output is not None:
        dot.draw(text, arguments.output)
        return b""
    # Graphviz reads UTF-8. PowerShell decodes a pipe by its own code page, whatever Python's encoding is.
    if sys.platform == "win32" or codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = dot.with_references(text)
    return text.encode()


def convert(arguments: Namespace) -> str:
    _united(arguments).save(arguments.output)
    return ""


def info(arguments: Namespace) -> str:
    model = _united(arguments)
    from pgmpy_pdg._cli.cost import cost_of  # loads Numba

    cost = cost_of(model, dict(arguments.limit).get("memory_limit", DEFAULT_MEMORY_LIMIT))
    variables = {str(variable): list(map(str, names)) for variable, names in model.states.items()}
    arcs = [
        {
            "name": a.name,
            "sources": [*map(str, a.sources)],
            "targets": [*map(str, a.targets)],
            "alpha": a.alpha,
            "beta": a.beta,
        }
        for a in model.arcs
    ]
    if arguments.json:
        return as_json({"variables": variables, "arcs": arcs, "gamma": model.gamma, "cost": cost.fields})
    return "\n\n".join(
        [
            summary_text(model),
            columns(["variable", "states"], [[name, joined(states)] for name, states in variables.items()]),
            columns(["arc", "alpha", "beta"], [[a.name, shown(a.alpha), shown(a.beta)] for a in model.arcs]),
            cost.text,
        ]
    )


def rake(arguments: Namespace) -> str | bytes:
    from pgmpy_pdg._cli import raking  # takes seconds

    _set_limits(arguments)
    return raking.run(arguments)


def compile(arguments: Namespace) -> str:
    from pgmpy_pdg._api.warm_up import precompile
    from pgmpy_pdg._support import jit

    if not jit.can_keep_code():
        raise PDGError(
            "Compiled code would not be kept. Set NUMBA_CACHE_DIR to a folder that can be written, "
            "and leave NUMBA_DISABLE_JIT unset."
        )
    precompile()
    return ""


def _set_limits(arguments: Namespace) -> None:
    for name, value in arguments.limit:
        if hasattr(limits, name):
            setattr(limits, name, value)


def _united(arguments: Namespace) -> ProbabilisticDependencyGraph:
    _set_limits(arguments)
    models = list(zip(arguments.models, _read_all(arguments.models, arguments.encoding), strict=True))
    if arguments.pool or arguments.weights:
        models = [("The pool", pool([model for _, model in models], arguments.weights))]
    union = ProbabilisticDependencyGraph()
    for name, model in models:
        if arguments.gamma is not None:
            model.gamma = arguments.gamma
        try:
            union += model
        except InvalidInputError as error:
            raise InvalidInputError(f"{name}: {error}") from None
    return union


def _read_all(names: list[str], encoding: str | None) -> list[ProbabilisticDependencyGraph]:
    """Read each model. A table that lists only some states takes the others from the other models."""
    models: dict[int, ProbabilisticDependencyGraph] = {}
    tables: dict[int, bool] = {}  # whether each has warnings, which wait until its reading is final
    for place, argument in enumerate(names):
        name, options = file_options.split(argument)
        if len(names) == 1 or not table_extension(name, options.get("filetype")):
            models[place] = _read(argument, encoding)
            continue
        with collecting_warnings() as held, contextlib.suppress(InvalidInputError):
            models[place] = _read(argument, encoding)
        tables[place] = bool(held)
    known: dict[Hashable, list[Hashable]] = {}
    for model in models.values():
        known |= {v: states for v, states in model.states.items() if len(states) > len(known.get(v, ()))}
    for place, has_warnings in tables.items():
        if place not in models or any(set(s) < set(known[v]) for v, s in models[place].states.items()):
            models[place] = _read(names[place], encoding, known)
        elif has_warnings:
            models[place] = _read(names[place], encoding)
    return [models[place] for place in range(len(names))]


def _read(
    argument: str, encoding: str | None, known: dict[Hashable, list[Hashable]] | None = None
) -> ProbabilisticDependencyGraph:
    name, options = file_options.split(argument)
    if known and os.path.isfile(os.path.expanduser(name)):
        options["state_names"] = known | options.get("state_names", {})
    if os.path.isfile(os.path.expanduser(name)):
        return ProbabilisticDependencyGraph.load(name, **{"encoding": encoding, **options})
    if name in bnlearn_files():
        beta = beta_or_exact(options.pop("beta", None), options.pop("exact", False))
        alpha = options.pop("alpha", 1.0)
        if options:
            raise InvalidInputError(f"{name}: A bnlearn network has no use for {next(iter(options))}=.")
        return ProbabilisticDependencyGraph.from_bnlearn(name, alpha, 1.0 if beta is None else beta)
    hint = "" if "." in name else f" The networks are {joined(sorted(bnlearn_files()))}."
    raise InvalidInputError(f"{name}: There is no such file or bnlearn network.{hint}")


def _engine(model: ProbabilisticDependencyGraph, arguments: Namespace) -> ConvexPDGInference[Any]:
    from pgmpy_pdg._api.engine import ConvexPDGInference  # takes seconds

    options = {name: value for name, value in arguments.limit if not hasattr(limits, name)}
    flags = {"solver": arguments.solver, "n_components": arguments.components, "seed": arguments.seed}
    options |= {name: value for name, value in flags.items() if value is not None}
    return ConvexPDGInference(model, **options)


def _named(text: str, names: Collection[Hashable]) -> Hashable:
    """The name that prints as this text. If none does, the engine's error says so."""
    return text if text in names else next((name for name in names if str(name) == text), text)


def _evidence(pairs: Sequence[str], states: dict[Hashable, list[Hashable]]) -> dict[Hashable, Hashable]:
    evidence: dict[Hashable, Hashable] = {}
    for pair in pairs:
        # Either name can hold an equals sign of its own, as in child's "CO2Report=>=7.5".
        splits = [
            (_named(pair[:i].strip(), states), pair[i + 1 :].strip()) for i, c in enumerate(pair) if c == "="
        ]
        if not splits:
            raise InvalidInputError(f"Evidence is written VAR=STATE, not {pair!r}.")
        variable, text = next((split for split in splits if split[0] in states), splits[0])
        state = _named(text, states.get(variable, ()))
        if evidence.setdefault(variable, state) != state:
            raise InvalidInputError(f"The evidence gives {variable!r} two states.")
    return evidence


def _scores(infer: ConvexPDGInference[Any]) -> dict[str, Any]:
    scores = {"inconsistency": infer.inconsistency()}
    if (solution := infer.solution).status == "approximate":
        return {**scores, "status": solution.status, "lower_bound": solution.lower_bound}
    return scores


def _inconsistency(infer: ConvexPDGInference[Any]) -> str:
    scores = _scores(infer)
    if "lower_bound" not in scores:
        return f"inconsistency: {shown(scores['inconsistency'])} nats"
    low, high = shown(scores["lower_bound"]), shown(scores["inconsistency"])
    return f"inconsistency: between {low} and {high} nats (the probabilities are approximate)"
