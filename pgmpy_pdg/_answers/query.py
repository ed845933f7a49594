"""Read a query's arguments, from the user's names into the model's numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_pdg._answers.intervention import Do
from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.interop.cpds import factor_states
from pgmpy_pdg._models.intervention import affected_mechanisms, checked_do
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import reorder_states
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
        weighted = [variable for variable, _ in evidence.likelihoods]
        return cls(
            evidence, describe_evidence(domain, evidence.observed, weighted), tolerance, show_progress, do
        )

    def subject(self, solved: Network) -> Network:
        """The distribution that the query is about."""
        return self.do.applied_to(solved) if self.do else solved


def read_scope(domain: Domain, variables: Any, observed: Mapping[int, int]) -> Scope:
    """Number the variables of a query: a list of names, or one bare name."""
    bare = isinstance(variables, str) or not isinstance(variables, Iterable)
    if bare or (is_hashable(variables) and variables in domain.numbers):
        variables = [variables]
    # A set has no order of its own that is the same on every run.
    scope = tuple(sorted(domain.scope(variables))) if isinstance(variables, set) else domain.scope(variables)
    if not scope:
        raise InvalidInputError("A query needs at least one variable.")
    seen = set()
    for variable in scope:
        if variable in observed:
            raise InvalidInputError(f"Variable {domain.names[variable]!r} is both queried and observed.")
        if variable in seen:
            raise InvalidInputError(f"Variable {domain.names[variable]!r} is queried more than once.")
        seen.add(variable)
    return scope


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


def read_do(model: ArcStore, domain: Domain, do: Any) -> Do | None:
    """Read an intervention. Return None if it sets nothing."""
    if not (settings := checked_do(do)):
        return None
    return Do(read_evidence(domain, settings), affected_mechanisms(model, settings), domain)


def read_virtual_evidence(domain: Domain, factors: Any) -> list[tuple[int, Floats]]:
    """Each likelihood in the model's order of states, scaled so that its largest value is 1."""
    if factors is None:
        return []
    if not isinstance(factors, Iterable):
        factors = [factors]
    return [_read_likelihood(domain, factor) for factor in factors]


def describe_evidence(domain: Domain, observed: Mapping[int, int], weighted: Iterable[int] = ()) -> str:
    """Evidence as it is named in a message, or nothing if there is none."""
    components = [f"{domain.names[v]} = {domain.states[v][state]}" for v, state in observed.items()]
    components += [f"a likelihood on {domain.names[variable]}" for variable in weighted]
    return listing(components) if components else ""


def _read_likelihood(domain: Domain, factor: Any) -> tuple[int, Floats]:
    if not isinstance(factor, DiscreteFactor):
        raise InvalidInputError(
            f"virtual_evidence takes TabularCPD or DiscreteFactor objects, not a {type(factor).__name__}."
        )
    if len(factor.variables) != 1:
        raise InvalidInputError(f"Virtual evidence is on one variable, not {listing(factor.variables)}.")
    (name,) = factor.variables
    variable = domain.number(name)
    ours, theirs = domain.states[variable], factor_states(factor, "the virtual evidence")[name]
    # A factor that was given no state names has the numbers, and pgmpy then goes by position.
    if theirs == tuple(range(len(ours))) and set(ours).isdisjoint(theirs):
        theirs = ours
    require_same_states(name, ours, theirs, "the virtual evidence")
    values = np.asarray(factor.values, dtype=np.float64)
    values = reorder_states(values, [name], {name: theirs}, {name: ours})
    if not (np.isfinite(values).all() and values.min() >= 0):
        raise InvalidInputError(f"The virtual evidence on {name!r} has a negative or non-finite value.")
    return variable, values / (values.max() or 1.0)
