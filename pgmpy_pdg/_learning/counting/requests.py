"""Which arcs a call of `fit` asks for, and how their tables then enter the model."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import networkx as nx

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.declarations import parents_by_variable
from pgmpy_pdg._models.store import ArcStore, Declaration, default_name
from pgmpy_pdg._models.tables import Names, StateMap
from pgmpy_pdg._models.validation import as_list, checked_scope, checked_weights, repeated
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, is_hashable
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames


class ArcToFit(NamedTuple):
    """An arc that is to be fitted, with the weights that it has unless the call names others."""

    sources: Names
    targets: Names
    alpha: float = 1.0
    beta: float = 1.0
    replaces: str | None = None
    is_declared: bool = False
    is_written_as_edge: bool = False

    @property
    def name(self) -> str:
        return self.replaces or default_name(self.sources, self.targets)

    def weights(self, alpha: Any, beta: Any, sample_size: float) -> tuple[float, float]:
        """Its α and β, from the arguments of the call."""
        return checked_weights(
            self.alpha if alpha is None else alpha,
            self.beta if beta is None else frames.resolved_beta(beta, sample_size),
            f"Arc {self.name!r}",
        )


class Fitted(NamedTuple):
    """A request's table, and the number of rows behind it."""

    request: ArcToFit
    values: Floats
    sample_size: float


def variables_of(requests: Iterable[ArcToFit]) -> list[Hashable]:
    return list(dict.fromkeys(v for request in requests for v in request.sources + request.targets))


def every_table(model: ArcStore) -> list[ArcToFit]:
    """What counting fits by default."""
    awaiting = model._awaiting_tables()
    # Statistics that were added to a graph before it had tables are not what its records are for.
    return _default_requests(model, [arc for arc in model.arcs if arc.alpha or not awaiting], awaiting)


def every_mechanism(model: ArcStore) -> list[ArcToFit]:
    """What EM learns by default: no statistic, and no certain table."""
    awaiting = set(model._awaiting_tables())
    # An arc with α = 0 lets a declared variable be solved, but here it only pulls.
    lacking = [
        variable
        for variable, declared in model._declared.items()
        if variable in awaiting or (declared.alpha and not any(a.alpha for a in model._arcs_into(variable)))
    ]
    return _default_requests(model, [arc for arc in model.arcs if arc.alpha and arc.beta < math.inf], lacking)


def requests_in(arcs: Any, model: ArcStore, new_variables: Iterable[Hashable]) -> list[ArcToFit]:
    """Read the argument `arcs`, which may name the model's variables and these."""
    known = dict.fromkeys([*new_variables, *model])
    if isinstance(arcs, nx.DiGraph | nx.reportviews.OutEdgeView):
        graph = (arcs.nodes(), arcs.edges()) if isinstance(arcs, nx.DiGraph) else ((), arcs)
        return [
            ArcToFit(*checked_scope(parents, [variable], known), is_declared=True)
            for variable, parents in parents_by_variable(*graph).items()
        ]
    requests = []
    for request in as_list(arcs):
        if isinstance(request, str):
            requests.append(_replacing(countable_arc(model, request)))
        elif isinstance(request, list | tuple) and len(request) == 2:
            sources, targets = checked_scope(request[0], request[1], known)
            is_edge = all(is_hashable(side) and side in known for side in request)
            requests.append(ArcToFit(sources, targets, is_written_as_edge=is_edge))
        else:
            raise InvalidInputError(f"Expected an arc's name or (sources, targets), not {request!r}.")
    return requests


def countable_arc(model: ArcStore, name: str) -> Arc:
    """The arc of this name, unless it lives on records."""
    if (arc := model.get_arc(name))._table.is_on_rows:
        raise InvalidInputError(
            f"The arc {name!r} holds records of its own, and has no table to fit. Remove it, and call "
            "add_records with the new ones."
        )
    return arc


def warn_of_edges(model: ArcStore, requests: Sequence[ArcToFit]) -> None:
    """Warn if the pairs look like the edges of a network, which they are not read as."""
    # Whoever declared the variables, and asks for one table, is not giving a network.
    if model.arcs or (len(requests) == 1 and model._states):
        return
    if not all(request.is_written_as_edge for request in requests):
        return
    children = [request.targets[0] for request in requests]
    roots = dict.fromkeys(request.sources[0] for request in requests if request.sources[0] not in children)
    faults = [f"{listing(roots)} got no prior"] if roots else []
    if several := repeated(children):
        faults.append(f"{listing(several)} got a table for each parent")
    if faults:
        warn(
            f"Each pair in arcs= is a table of its own, so {' and '.join(faults)}. To fit a network, use "
            "ProbabilisticDependencyGraph(edges).fit(data). To keep these tables, put each source in "
            "a list.",
            UserWarning,
        )


def store_tables(model: ArcStore, fitted: Sequence[Fitted], states: StateMap, alpha: Any, beta: Any) -> None:
    """Replace or add the arcs, and their new variables. After an error, nothing has changed."""
    weights = [request.weights(alpha, beta, sample_size) for request, _, sample_size in fitted]
    variables = [*model._declared, *variables_of(request for request, _, _ in fitted)]
    model._states.update({variable: states[variable] for variable in variables if variable in states})
    for (request, values, _), pair in zip(fitted, weights, strict=True):
        name = request.replaces or model._free_name(request.name)
        model._insert(Arc(name, request.sources, request.targets, values, *pair, counted=True))
        if request.is_declared:
            model._declared[request.targets[0]] = Declaration(request.sources, *pair)
            if model._declared_table(request.targets[0]) is None:  # A root's table was given α = 0.
                del model._declared[request.targets[0]]


def _replacing(arc: Arc) -> ArcToFit:
    return ArcToFit(arc.sources, arc.targets, arc.alpha, arc.beta, arc.name)


def _default_requests(model: ArcStore, arcs: Iterable[Arc], awaiting: Iterable[Hashable]) -> list[ArcToFit]:
    requests = [_replacing(arc) for arc in arcs if not arc._table.is_on_rows]
    for variable in awaiting:
        parents, alpha, beta = model._declared[variable]
        if others := [arc.name for arc in model._arcs_into(variable) if arc.alpha]:
            raise InvalidInputError(
                f"Variable {variable!r} has the parents {listing(parents)}, which its arc {others[0]!r} "
                "lacks. Remove that arc, or give it alpha=0."
            )
        requests.append(ArcToFit(parents, (variable,), alpha, beta, is_declared=True))
    if not requests:
        raise InvalidInputError(
            "The model has no arc to fit. Give it edges, or arcs=[(sources, targets), ...]."
        )
    return requests
