"""Read a query's arguments, from the user's names into the model's numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_pdg._answers.intervention import Do
from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import factor_states
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.intervention import affected_mechanisms, checked_do
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import StateMap, reorder_states
from pgmpy_pdg._models.validation import require_same_states, state_number
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Scope, is_hashable


@dataclass(frozen=True)
class Query:
    """What every kind of query has: its evidence, and how accurately it is to be answered."""

    evidence: Evidence
    description: str  # of the evidence, for messages; empty if there is none
    tolerance: float
    show_progress: bool
    do: Do | None = None  # which comes before the evidence

    @classmethod
    def given(
        cls, domain: Domain, evidence: Evidence, tolerance: float, show_progress: bool, do: Do | None = None
    ) -> Self:
        description = describe_evidence(domain, evidence.observed, [v for v, _ in evidence.likelihoods])
        return cls(evidence, description, tolerance, show_progress, do)

    def subject(self, solved: Network) -> Network:
        """The distribution that the query is about."""
        return self.do.applied_to(solved) if self.do else solved


def read_scope(domain: Domain, variables: Any, observed: Mapping[int, int], *, or_all: bool = False) -> Scope:
    """Number the variables of a query: a list of names, or one bare name.

    With `or_all`, no variables stand for all that are not observed.
    """
    if or_all and variables is None:
        variables = []
    bare = isinstance(variables, str) or not isinstance(variables, Iterable)
    if bare or (is_hashable(variables) and variables in domain.numbers):
        variables = [variables]
    # A set has no order that is the same on every run.
    scope = tuple(sorted(domain.scope(variables))) if isinstance(variables, set) else domain.scope(variables)
    if not scope:
        if or_all:
            return tuple(variable for variable in domain.numbers.values() if variable not in observed)
        raise InvalidInputError("The list of variables must contain at least one variable.")
    require_unobserved(domain, scope, observed)
    seen = set()
    for variable in scope:
        if variable in seen:
            raise InvalidInputError(f"Variable {domain.names[variable]!r} is queried more than once.")
        seen.add(variable)
    return scope


def require_unobserved(domain: Domain, scope: Scope, observed: Mapping[int, int]) -> None:
    if both := [domain.names[variable] for variable in scope if variable in observed]:
        raise InvalidInputError(f"Variable {both[0]!r} is both queried and observed.")


def read_evidence(domain: Domain, evidence: Any) -> dict[int, int]:
    """Number the variables and states in a dict of them."""
    if evidence is None:
        return {}
    if not hasattr(evidence, "items"):
        raise InvalidInputError(f"evidence must be a dict of variables and states, not {evidence!r}.")
    observed = {}
    for name, state in evidence.items():
        variable = domain.number(name)
        observed[variable] = state_number(name, state, domain.states[variable])
    return observed


def read_do(
    model: ArcStore, domain: Domain, do: Any, distributions: Iterable[tuple[int, Floats]] = ()
) -> Do | None:
    """Read an intervention, which may also give some variables distributions. None if it sets nothing."""
    states = read_evidence(domain, checked_do(do))
    settings = {v: np.arange(domain.cardinalities[v]) == state for v, state in states.items()}
    for variable, weights in distributions:
        if variable in settings:
            raise InvalidInputError(f"Variable {domain.names[variable]!r} is set more than once.")
        if not weights.any():
            raise InvalidInputError(f"The intervention on {domain.names[variable]!r} is zero everywhere.")
        settings[variable] = weights
    if not settings:
        return None
    mechanisms = affected_mechanisms(model, [domain.names[variable] for variable in settings])
    return Do({v: weights / weights.sum() for v, weights in settings.items()}, mechanisms, domain)


def read_virtual_evidence(
    domain: Domain, factors: Any, argument: str = "virtual_evidence"
) -> list[tuple[int, Floats]]:
    """Each likelihood in the model's order of states, scaled so that its largest value is 1."""
    if factors is None:
        return []
    if not isinstance(factors, Iterable):
        factors = [factors]
    return [_read_likelihood(domain, factor, argument) for factor in factors]


def describe_evidence(domain: Domain, observed: Mapping[int, int], weighted: Iterable[int] = ()) -> str:
    """Evidence as it is named in a message, or nothing if there is none."""
    components = [f"{domain.names[v]} = {domain.states[v][state]}" for v, state in observed.items()]
    components += [f"a likelihood on {domain.names[variable]}" for variable in weighted]
    return listing(components) if components else ""


def values_in_model_order(factor: DiscreteFactor, states: StateMap, origin: str) -> Floats:
    """A factor's values, with the states of each variable in the order of `states`."""
    named = factor_states(factor, origin)
    for name, theirs in named.items():
        # A factor that was given no state names has the numbers, and pgmpy then goes by position.
        if theirs == tuple(range(len(states[name]))) and set(states[name]).isdisjoint(theirs):
            named[name] = states[name]
        require_same_states(name, states[name], named[name], origin)
    return reorder_states(np.asarray(factor.values, dtype=np.float64), list(named), named, states)


def _read_likelihood(domain: Domain, factor: Any, argument: str) -> tuple[int, Floats]:
    if not isinstance(factor, DiscreteFactor):
        raise InvalidInputError(
            f"{argument} takes TabularCPD or DiscreteFactor objects, not a {type(factor).__name__}."
        )
    what = argument.replace("_", " ")
    if len(factor.variables) != 1:
        raise InvalidInputError(f"{what.capitalize()} is on one variable, not {listing(factor.variables)}.")
    (name,) = factor.variables
    variable = domain.number(name)
    values = values_in_model_order(factor, {name: domain.states[variable]}, f"the {what}")
    if not (np.isfinite(values).all() and values.min() >= 0):
        raise InvalidInputError(f"The {what} on {name!r} has a negative or non-finite value.")
    return variable, values / (values.max() or 1.0)
