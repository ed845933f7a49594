"""The variables and arcs of a graph, and the edits that everything else is built on."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._support.gamma import GammaArgument, checked_gamma, gamma_text
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import is_hashable


class Declaration(NamedTuple):
    """A variable's place in a graph that was given as edges, and the weights that its table is to have."""

    parents: Names
    alpha: float
    beta: float


class ArcStore:
    """The variables and arcs of a model, which is all that the folders below `_api` know of one.

    `ProbabilisticDependencyGraph` documents the public methods, and adds those that read files, draw and
    solve. The names that begin with an underscore are hidden from users, and are for the whole package.
    """

    def __init__(self) -> None:
        self._gamma: GammaArgument | None = None
        self._latents: frozenset[Hashable] = frozenset()
        self._declared: dict[Hashable, Declaration] = {}
        self._states: dict[Hashable, Names] = {}
        self._arcs: dict[str, Arc] = {}
        self._absorbed: tuple[Arc, ...] = ()  # the arcs that pulled on the tables in the last fit
        # These two keep adding and finding an arc independent of the model's size.
        self._arc_names_by_target: dict[Hashable, dict[str, None]] = {}
        self._last_number_by_stem: dict[str, int] = {}

    @property
    def states(self) -> dict[Hashable, list[Hashable]]:
        """A copy of each variable's states, in the order in which the variables were added."""
        return {variable: list(names) for variable, names in self._states.items()}

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """The arcs, in the order in which they were added."""
        return tuple(self._arcs.values())

    @property
    def gamma(self) -> GammaArgument | None:
        """The γ that is used wherever a call names none: ``"auto"``, ``math.inf``, ``"0+"`` or a number.

        It can be set. None means that nobody chose, which solves at ``"0+"``.
        """
        return self._gamma

    @gamma.setter
    def gamma(self, gamma: GammaArgument | None) -> None:
        self._gamma = None if gamma is None else checked_gamma(gamma)

    @property
    def latents(self) -> set[Hashable]:
        """A copy of the variables that are never observed, which `simulate` leaves out. It can be set."""
        return set(self._latents)

    @latents.setter
    def latents(self, variables: Iterable[Hashable] | None) -> None:
        names = validation.checked_names(() if variables is None else variables)
        for name in names:
            self._require_node(name)
        self._latents = frozenset(names)

    def nodes(self) -> list[Hashable]:
        return list(self._states | self._declared)

    def edges(self) -> list[tuple[Hashable, Hashable]]:
        pairs = ((source, target) for arc in self.arcs for source in arc.sources for target in arc.targets)
        declared = ((parent, child) for child, place in self._declared.items() for parent in place.parents)
        return list(dict.fromkeys([*pairs, *declared]))

    def get_parents(self, node: Hashable) -> list[Hashable]:
        arcs = self._arcs_into(node)
        declared = self._declared[node].parents if node in self._declared else ()
        return list(dict.fromkeys([*(source for arc in arcs for source in arc.sources), *declared]))

    def check_model(self) -> bool:
        if lacking := self._awaiting_tables():
            parents = self._declared[lacking[0]].parents
            need = f"one given {listing(parents)}" if parents else "one with alpha > 0"
            raise InvalidInputError(
                f"The variables {listing(lacking)} have no table yet: {lacking[0]!r} needs {need}. "
                "Call fit or add_cpds."
            )
        return True

    def add_variable(self, name: Hashable, states: int | Iterable[Hashable]) -> None:
        names = validation.checked_states(name, states)
        validation.require_same_states(name, self._states.setdefault(name, names), names, "this call")

    def add_arc(
        self, sources: Any, targets: Any, values: Any, alpha: Any = 1.0, beta: Any = 1.0, name: Any = None
    ) -> str:
        source_names, target_names = validation.checked_scope(sources, targets, self)
        self._require_states(source_names + target_names)
        name = self._checked_name(name) or default_name(source_names, target_names)
        subject = f"Arc {name!r}"
        alpha, beta = validation.checked_weights(alpha, beta, subject)
        table = validation.checked_table(values, source_names, target_names, self._states, subject)
        return self._insert(Arc(self._free_name(name), source_names, target_names, table, alpha, beta))

    def get_arc(self, name: str) -> Arc:
        validation.require_known(name, self._arcs, "arc")
        return self._arcs[name]

    def set_weights(self, name: str, *, alpha: float | None = None, beta: float | None = None) -> None:
        arc = self.get_arc(name)
        alpha, beta = validation.checked_weights(
            arc.alpha if alpha is None else alpha, arc.beta if beta is None else beta, f"Arc {name!r}"
        )
        self._arcs[name] = replace(arc, alpha=alpha, beta=beta)

    def set_values(self, name: str, values: Any) -> None:
        arc = self.get_arc(name)
        if arc._table.is_on_rows:
            raise InvalidInputError(f"Arc {name!r} holds records. Remove it, and call add_records again.")
        table = validation.checked_table(values, arc.sources, arc.targets, self._states, f"Arc {name!r}")
        self._arcs[name] = with_table(arc, Conditional(arc.sources, arc.targets, table))

    def remove_arc(self, name: str) -> None:
        arc = self.get_arc(name)
        for target in arc.targets:
            if self._declared_table(target) is arc:
                del self._declared[target]
            del self._arc_names_by_target[target][name]
        del self._arcs[name]

    def copy(self) -> Self:
        graph = type(self)()
        graph._gamma, graph._latents, graph._absorbed = self._gamma, self._latents, self._absorbed
        graph._declared.update(self._declared)
        graph._states.update(self._states)
        graph._last_number_by_stem.update(self._last_number_by_stem)
        graph._arcs.update(self._arcs)
        for target, names in self._arc_names_by_target.items():
            graph._arc_names_by_target[target] = names.copy()
        return graph

    def __add__(self, other: ArcStore) -> Self:
        """Return the union: every variable and every arc of both graphs.

        States are matched by name and keep the left graph's order. An arc of the right graph whose name
        the left one uses is numbered, as in ``"A -> B #2"``. The union carries the `gamma` that either has.

        Raises
        ------
        InvalidInputError
            If the graphs give a variable different sets of states, or each has a `gamma` and those differ.
        """
        if not isinstance(other, ArcStore):
            return NotImplemented
        ours, theirs = self._gamma, other._gamma
        if ours is not None and theirs is not None and ours != theirs:
            raise InvalidInputError(
                f"The models disagree on gamma: {gamma_text(ours)} and {gamma_text(theirs)}. Choose one for "
                "both, with their gamma attribute or the command's --gamma."
            )
        union = self.copy()
        union._gamma = theirs if ours is None else ours
        for arc in union._align(other, "the other model"):
            union._insert(replace(arc, name=union._free_name(arc.name, reserved=other._arcs)))
        return union

    def __contains__(self, node: object) -> bool:
        return is_hashable(node) and (node in self._states or node in self._declared)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.nodes())

    def __len__(self) -> int:
        return len(self.nodes())

    def __bool__(self) -> bool:
        # `if model:` asks whether there is a model, whatever its length.
        return True

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A model from an earlier release lacks some attributes.
        ArcStore.__init__(self)
        vars(self).update(state)

    def __copy__(self) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        names = f": {listing(self._arcs)}" if self._arcs else ""
        return f"<{type(self).__name__} with {summary_text(self)}{names}>"

    def _align(self, other: ArcStore, origin: str) -> list[Arc]:
        """Add another model's new variables, and return its arcs with the states in this model's order."""
        other.check_model()
        self._latents |= other._latents
        for variable, names in other._states.items():
            validation.require_same_states(variable, self._states.setdefault(variable, names), names, origin)
        return [with_table(arc, arc._table.reordered(other._states, self._states)) for arc in other.arcs]

    def _extend(
        self, new_states: dict[Hashable, Names], tables: Iterable[Conditional], alpha: float, beta: float
    ) -> list[str]:
        """Add variables and tables that have been checked, so that nothing can fail halfway."""
        self._states.update(new_states)
        return [self._add({}, table, alpha, beta, None) for table in tables]

    def _add(
        self, new_states: dict[Hashable, Names], table: Conditional, alpha: Any, beta: Any, name: Any
    ) -> str:
        """Add one checked table and its new variables, unless the name or a weight is invalid."""
        name = self._checked_name(name) or default_name(table.sources, table.targets)
        weights = validation.checked_weights(alpha, beta, f"Arc {name!r}")
        self._states.update(new_states)
        return self._insert(arc_of(table, self._free_name(name), *weights))

    def _adopt(self, read: ArcStore, alpha: float | None, beta: float | None) -> Self:
        """Take over the contents of a model that was read from a file, with any other weights given."""
        self._gamma, self._latents = read._gamma, read._latents
        self._states.update(read._states)
        for arc in read.arcs:
            self._insert(arc)
            if alpha not in (None, arc.alpha) or beta not in (None, arc.beta):
                self.set_weights(arc.name, alpha=alpha, beta=beta)
        return self

    def _insert(self, arc: Arc) -> str:
        self._arcs[arc.name] = arc
        for target in arc.targets:
            self._arc_names_by_target.setdefault(target, {})[arc.name] = None
        return arc.name

    def _checked_name(self, name: Any) -> str | None:
        if name is not None and not (isinstance(name, str) and name):
            raise InvalidInputError(f"An arc's name must be a string that is not empty, not {name!r}.")
        if name in self._arcs:
            raise InvalidInputError(f"The model already has an arc {name!r}.")
        return name

    def _free_name(self, wanted: str, reserved: Container[str] = ()) -> str:
        """Return `wanted` if no arc has it, or else a numbered form that is neither used nor reserved."""
        if wanted not in self._arcs:
            return wanted
        stem = unnumbered(wanted)
        number = self._last_number_by_stem.get(stem, 1) + 1
        while (name := f"{stem} #{number}") in self._arcs or name in reserved:
            number += 1
        self._last_number_by_stem[stem] = number
        return name

    def _point_mass(self, variable: Hashable, state: Any) -> list[float]:
        self._require_node(variable)
        self._require_states([variable])
        names = self._states[variable]
        certain = validation.state_number(variable, state, names)
        return [float(number == certain) for number in range(len(names))]

    def _require_node(self, node: Any) -> None:
        validation.require_known(node, self, "variable")

    def _require_states(self, variables: Iterable[Hashable]) -> None:
        if lacking := [variable for variable in variables if variable not in self._states]:
            raise InvalidInputError(
                f"Variable {lacking[0]!r} has no states yet. They come from add_variable, add_cpds or fit."
            )

    def _declared_table(self, variable: Hashable) -> Arc | None:
        """The arc that is the table of a declared variable. A mere marginal is not that of a root."""
        if variable not in self._declared:
            return None
        parents = set(self._declared[variable].parents)
        arcs = self._arcs_into(variable)
        return next((a for a in arcs if (a.alpha or parents) and parents <= {*a.sources, *a.targets}), None)

    def _awaiting_tables(self) -> list[Hashable]:
        return [variable for variable in self._declared if self._declared_table(variable) is None]

    def _as_in_pgmpy(self, arc: Arc) -> Arc:
        """The arc with uniform columns for its silent ones, if it belongs to a graph given as edges."""
        if not (arc._has_silent and self._declared_table(arc.targets[0]) is arc):
            return arc
        return replace(arc, values=np.nan_to_num(arc.values, nan=1 / len(arc.values)))

    def _arcs_into(self, variable: Hashable) -> list[Arc]:
        self._require_node(variable)
        return [self._arcs[name] for name in self._arc_names_by_target.get(variable, ())]


# The user's own class of model. Code that hands a model back is generic in it, and so need not import it.
Model = TypeVar("Model", bound=ArcStore)


def arc_of(table: Conditional, name: str, alpha: float, beta: float) -> Arc:
    return Arc(name, alpha=alpha, beta=beta, **vars(table))


def with_table(arc: Arc, table: Conditional) -> Arc:
    """The arc with another table, of any kind, and the same name and weights."""
    return arc if table is arc._table else arc_of(table, arc.name, arc.alpha, arc.beta)


def default_name(sources: Names, targets: Names) -> str:
    arrow = f"{joined(sources)} ->" if sources else "->"
    return f"{arrow} {joined(targets)}"


def unnumbered(name: str) -> str:
    return re.sub(r" #\d+$", "", name)


def summary_text(model: ArcStore) -> str:
    gamma = "" if model.gamma is None else f" at gamma={gamma_text(model.gamma)}"
    return f"{_counted(len(model), 'variable')} and {_counted(len(model._arcs), 'arc')}{gamma}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
