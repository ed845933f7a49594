"""The variables of a model, and the numbers by which the folders below the engine know them."""

import contextlib
import copy
import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._models.validation import require_known
from pgmpy_pdg._support.memory import NoRoomError, require_room
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Scope, count_entries


class Domain:
    """A model's variables and their states, numbered in the model's order."""

    def __init__(self, states: Mapping[Hashable, Sequence[Hashable]]) -> None:
        self.names = list(states)
        self.numbers = dict(zip(self.names, itertools.count()))
        self.states: list[Any] = list(map(tuple, states.values()))
        self.cardinalities = list(map(len, self.states))

    def number(self, name: Hashable) -> int:
        require_known(name, self.numbers, "variable")
        return self.numbers[name]

    def scope(self, names: Iterable[Hashable]) -> Scope:
        names = list(names)
        try:
            return tuple(map(self.numbers.__getitem__, names))
        except (KeyError, TypeError):
            return tuple(map(self.number, names))  # raises, and names the fault

    def is_numbered_as(self, other: "Domain") -> bool:
        """Whether an arc of one domain becomes the same numbered table in the other."""
        return self.numbers == other.numbers and self.cardinalities == other.cardinalities

    def with_copies(self, variables: Iterable[int]) -> "Domain":
        """A domain with a further number for each of these variables, which no name leads to."""
        extended = copy.copy(self)
        numbers = [*range(len(self.names)), *variables]
        extended.names = [self.names[number] for number in numbers]
        extended.states = [self.states[number] for number in numbers]
        extended.cardinalities = [self.cardinalities[number] for number in numbers]
        return extended

    def with_hidden(self, names: Sequence[Hashable], cardinalities: Sequence[int]) -> "Domain":
        """A domain with further variables, which no name leads to. Their names are for messages."""
        extended = copy.copy(self)
        extended.names = [*self.names, *names]
        extended.states = [*self.states, *map(range, cardinalities)]
        extended.cardinalities = [*self.cardinalities, *cardinalities]
        return extended

    @property
    def state_map(self) -> dict[Hashable, Any]:
        """The states of each variable that a name leads to."""
        return dict(zip(self.numbers, self.states, strict=False))

    def column_names(self, scope: Scope) -> list[str]:
        """A name for each state of each variable, as in pgmpy's `predict_probability`."""
        return [f"{self.names[variable]}_{state}" for variable in scope for state in self.states[variable]]

    def require_room(
        self, clusters: Sequence[Scope], bytes_per_entry: int, limit: float, purpose: str
    ) -> None:
        """Raise TooLargeError, naming the largest cluster, unless tables over all of them fit the limit."""
        needed = bytes_per_entry * sum(count_entries(cluster, self.cardinalities) for cluster in clusters)
        if needed > limit:
            with self.naming_refusals():
                require_room(clusters, needed, limit, purpose)

    @contextlib.contextmanager
    def naming_refusals(self) -> Iterator[None]:
        """Name the largest cluster in the refusal of a solver."""
        try:
            yield
        except NoRoomError as error:
            largest = max(error.clusters, key=lambda cluster: count_entries(cluster, self.cardinalities))
            names = [self.names[variable] for variable in sorted(largest)]
            named = f"{error.SUBJECT} has the {len(names)} variables {listing(names)}"
            raise TooLargeError(str(error).replace(error.SUBJECT, named)) from None
