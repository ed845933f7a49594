"""What the user says about a table, and the forms that it takes while it is read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.partial import members
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import Conditional, Names, StateMap
from pgmpy_pdg._models.validation import as_list, checked_amount, checked_states
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import is_hashable
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables.frames import resolved_beta
from pgmpy_pdg._tables.spelling import as_read_back

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

TableKind = Literal["probabilities", "percentages", "counts", "records"]
NamedGroups = Mapping[Any, Mapping[Any, Iterable[Hashable]]]

_CHOICES = {
    "kind": ("probabilities", "percentages", "counts", "records"),
    "similar_states": ("merge", "keep"),
    "blank": ("zero", "suppressed"),
    "negative": ("project",),
}


@dataclass(frozen=True)
class Reading:
    """The options of `add_table`, and the variables that the model has already."""

    known: StateMap
    targets: Any = None
    column: Any = None
    kind: str | None = None
    ignore: Any = None
    totals: Any = None
    across: Any = None
    similar_states: str | None = None
    pseudo_count: float = 0.0
    groups: Any = None
    blank: str | None = None
    negative: str | None = None
    is_file: bool = False

    def __post_init__(self) -> None:
        checked_amount("pseudo_count", self.pseudo_count)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                allowed = " or ".join(f'"{choice}"' for choice in choices)
                raise InvalidInputError(f"{name} must be {allowed}, not {value!r}.")
        object.__setattr__(self, "groups", _checked_groups(self.groups))
        if not is_hashable(self.across):
            raise InvalidInputError(f"across must name one variable, not {self.across!r}.")
        for name in ("targets", "ignore", "totals"):
            if not isinstance(value := getattr(self, name), str | tuple | set | frozenset | None):
                object.__setattr__(self, name, as_list(value))  # An iterator could be read only once.

    @property
    def keeps_columns(self) -> bool:
        return self.ignore is not None and not as_list(self.ignore)

    def is_variable(self, heading: Hashable) -> bool:
        """Whether the user has shown that this column holds states."""
        return heading in self.known or heading in (self.targets, *as_list(self.targets))

    def members(self, variable: Hashable, label: Hashable) -> list[Any]:
        """The states that a label names. A tuple is a group only if the variable's own states are known."""
        if variable in self.groups and (named := self._named_groups.get((variable, as_read_back(label)))):
            return named
        return members(label, self.known[variable]) if variable in self.known else [label]

    @cached_property
    def _named_groups(self) -> dict[tuple[Hashable, Hashable], list[Any]]:
        return {
            (variable, as_read_back(label)): states
            for variable, named in self.groups.items()
            for label, states in named.items()
        }

    def advice_on_states(self, variable: Hashable) -> str:
        remedy = "name them all with state_names=" if self.is_file else "declare them with add_variable"
        return f" If {variable!r} has further states, {remedy}."

    def require_no_pseudo_count(self, subject: str = "table") -> None:
        if self.pseudo_count:
            raise InvalidInputError(f"pseudo_count needs counts, and the {subject} holds probabilities.")

    def doubt(self, message: str) -> None:
        """Report a reading that may well be wrong. A frame was made by its user, but a file by a stranger."""
        if self.is_file:
            raise InvalidInputError(message)
        warn(message, UserWarning)


def _checked_groups(groups: Any) -> dict[Hashable, dict[Hashable, list[Any]]]:
    if groups is None:
        return {}
    if not (isinstance(groups, Mapping) and all(isinstance(named, Mapping) for named in groups.values())):
        raise InvalidInputError(f"groups must be like {{variable: {{label: [state, ...]}}}}, not {groups!r}.")
    checked: dict[Hashable, dict[Hashable, list[Any]]] = {variable: {} for variable in groups}
    for variable, named in groups.items():
        for label, given in named.items():
            # A new variable takes the order of its states from here.
            states = sorted(given, key=str) if isinstance(given, set | frozenset) else as_list(given)
            if not states:
                raise InvalidInputError(f"groups: The group {label!r} of {variable!r} has no state.")
            checked[variable][label] = list(checked_states(variable, states))
    return checked


class Flat(NamedTuple):
    """Columns under headings, before it is known which of them are variables."""

    columns: dict[Hashable, pd.Series]
    numeric: list[Hashable]
    # Reads a column as numbers, with NaN for its gaps, or raises.
    numbers: Callable[[pd.Series], pd.Series]
    spanner: Hashable | None = None  # a heading over the columns of numbers


class Long(NamedTuple):
    """A table in long form: a column of states for each variable, and a column of numbers."""

    columns: dict[Hashable, pd.Series]
    values: pd.Series
    kind: str | None = None  # as the heading or the layout shows it; it may also be "percentages"
    usual_targets: Names | None = None
    is_tallied: bool = False  # by pandas or by us, so that a sum among the counts is chance
    whole: float | None = None  # 1 or 100, if it is plain what shares would sum to
    is_needed: NDArray[np.bool_] | None = None  # of a wide table: the cells that matter if blanks are zeros
    totals: tuple[Totals, ...] = ()  # those that were left out, if there are gaps

    @property
    def has_gaps(self) -> bool:
        return bool(self.values.hasnans)

    def rows(self, kept: Any) -> Long:
        return self._replace(
            columns={name: cells[kept] for name, cells in self.columns.items()},
            values=self.values[kept],
            is_needed=None if self.is_needed is None else self.is_needed[kept],
        )


class Totals(NamedTuple):
    """The rows in which a variable has a label that is no state."""

    variable: Hashable
    label: Hashable
    rows: Long


class LabelledTable(NamedTuple):
    """A table that has been read and checked, with the variables that it adds to the model."""

    new_states: dict[Hashable, Names]
    table: Conditional
    sample_size: float | None  # None for probabilities
    usual_alpha: float = 1.0


def add_tables(
    model: ArcStore, tables: Sequence[LabelledTable], alpha: Any, beta: Any, name: Any
) -> list[str]:
    """Add an arc for each table, or none if a weight or the name is invalid."""
    betas = [resolved_beta(beta, read.sample_size) for read in tables]
    names = [name] * len(tables)
    if len(tables) > 1 and name is not None:
        model._checked_name(name)
        names = [model._checked_name(f"{name}: {joined(read.table.targets)}") for read in tables]
    return [
        model._add(new_states, table, usual_alpha if alpha is None else alpha, arc_beta, arc_name)
        for (new_states, table, _, usual_alpha), arc_beta, arc_name in zip(tables, betas, names, strict=True)
    ]
