"""Sort a model's arcs for learning: the tables to learn, the mechanisms that stay, and those that pull."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._learning.counting.requests import ArcToFit
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.mechanisms import Mechanism, causal_order, find_mechanisms
from pgmpy_pdg._models.store import ArcStore, with_table
from pgmpy_pdg._models.tables import StateMap
from pgmpy_pdg._support.text import listing

_NEEDS_NETWORK = 'missing="em" learns a Bayesian network, but'


class NodeRole(NamedTuple):
    """One table of the network. If it is neither requested nor fixed, it is learned and then forgotten."""

    mechanism: Mechanism  # with the arcs that fix the table, or else those that give a first guess of it
    request: ArcToFit | None = None

    @property
    def is_fixed(self) -> bool:
        return self.request is None and any(arc.beta for arc in self.mechanism.arcs)


class Roles(NamedTuple):
    """A Bayesian network, causes first, and the other arcs that bear on the tables which it learns."""

    families: list[NodeRole]
    pulls: list[Arc]

    @property
    def variables(self) -> list[Hashable]:
        return [variable for family in self.families for variable in family.mechanism.targets]

    def above(self, variables: Iterable[Hashable]) -> list[int]:
        """The numbers of the families that generate these variables and their ancestors."""
        reached, numbers = set(variables), []
        for number, (mechanism, _) in reversed(list(enumerate(self.families))):
            if not reached.isdisjoint(mechanism.targets):
                reached.update(mechanism.sources)
                numbers.append(number)
        return numbers[::-1]


def assign_roles(model: ArcStore, requests: Sequence[ArcToFit]) -> Roles:
    """Raise InvalidInputError unless the requests and the other mechanisms make up a network."""
    learned = _by_target(requests)
    replaced = {request.replaces for request in requests}
    # Records are no table that a network could keep, so they only pull.
    others = [
        replace(a, alpha=0.0) if a._table.is_on_rows else a for a in model.arcs if a.name not in replaced
    ]
    families = [_learned_family(request, model) for request in requests]
    for mechanism in find_mechanisms(arc for arc in others if learned.keys().isdisjoint(arc.targets)):
        _require_one_table(mechanism)
        families.append(NodeRole(mechanism))
    generated = {variable for family in families for variable in family.mechanism.targets}
    sources = dict.fromkeys(variable for family in families for variable in family.mechanism.sources)
    if lacking := tuple(variable for variable in sources if variable not in generated):
        # One joint table assumes nothing of how they depend on each other.
        families.append(NodeRole(Mechanism((), lacking, [])))
    order, cycle = causal_order([family.mechanism for family in families])
    if cycle:
        raise InvalidInputError(
            f"{_NEEDS_NETWORK} the variables {listing(cycle)} form a cycle. Give one of its arcs alpha=0, "
            "and leave it out of arcs=."
        )
    by_targets = {family.mechanism.targets: family for family in families}
    network = Roles([by_targets[mechanism.targets] for mechanism in order], [])
    rivals = (arc for arc in others if not (arc.alpha and learned.keys().isdisjoint(arc.targets)))
    pulls = [arc for arc in rivals if arc.beta and _pulls_on(arc, network)]
    return network._replace(pulls=[_as_table(arc, model._states) for arc in pulls])


def _as_table(arc: Arc, states: StateMap) -> Arc:
    """The arc with a cell for every joint state, as the tree of a network needs."""
    if (table := arc._table.over_states(states)) is None:
        raise InvalidInputError(
            f"The records of the arc {arc.name!r} cannot pull on a network, as they have gaps or too many "
            "columns. Remove that arc, and give the records to fit as one more frame."
        )
    return with_table(arc, table)


def _by_target(requests: Sequence[ArcToFit]) -> dict[Hashable, ArcToFit]:
    learned: dict[Hashable, ArcToFit] = {}
    for request in requests:
        for target in request.targets:
            if target in learned:
                raise InvalidInputError(
                    f"{_NEEDS_NETWORK} both {learned[target].name!r} and {request.name!r} would be the table "
                    f"of {target!r}. Name just one of them in arcs=. If the other is in the model, it then "
                    "pulls on that one."
                )
            learned[target] = request
    return learned


def _learned_family(request: ArcToFit, model: ArcStore) -> NodeRole:
    family = frozenset(request.sources), frozenset(request.targets)
    guesses = []
    for arc in (arc for target in request.targets if target in model for arc in model._arcs_into(target)):
        if arc._table.is_on_rows:
            continue
        if arc._family == family:
            guesses.append(arc)
        elif arc.alpha:
            raise InvalidInputError(
                f"{_NEEDS_NETWORK} {request.name!r} and {arc.name!r} generate {listing(request.targets)} in "
                "different ways. Remove the latter, or give it alpha=0 so that it only pulls."
            )
    return NodeRole(Mechanism(request.sources, request.targets, guesses), request)


def _require_one_table(mechanism: Mechanism) -> None:
    names, variables = listing([arc.name for arc in mechanism.arcs]), listing(mechanism.targets)
    if len({arc._family for arc in mechanism.arcs}) > 1:
        raise InvalidInputError(
            f"{_NEEDS_NETWORK} the arcs {names} generate {variables} in different ways. Give alpha=0 to "
            "those that are only statistics."
        )
    if not all(arc._table.is_plain for arc in mechanism.arcs):
        raise InvalidInputError(
            f"{_NEEDS_NETWORK} a partial table among {names} leaves {variables} open. Add a table for them "
            "to arcs=, which the partial one then pulls on."
        )


def _pulls_on(arc: Arc, network: Roles) -> bool:
    """Whether a table that is learned has a say in the distribution of the arc's variables."""
    scope, known = arc.sources + arc.targets, set(network.variables)
    if all(network.families[number].is_fixed for number in network.above(scope)):
        return False
    if lacking := [variable for variable in scope if variable not in known]:
        raise InvalidInputError(
            f"{_NEEDS_NETWORK} no table generates {listing(lacking)}, of the arc {arc.name!r}. Add one to "
            "arcs=, or remove that arc."
        )
    return True
