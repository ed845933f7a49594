"""Have one of pgmpy's parameter estimators fit some tables."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import read_cpds
from pgmpy_pdg._models.tables import Names, StateMap, transposed
from pgmpy_pdg._models.validation import repeated
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats


def checked_estimator(estimator: Any) -> Any:
    """A copy of the estimator, which can be given the model's states."""
    from pgmpy.parameter_estimator.base import DiscreteParameterEstimator

    if isinstance(estimator, type) and issubclass(estimator, DiscreteParameterEstimator):
        return estimator()
    if not isinstance(estimator, DiscreteParameterEstimator):
        raise InvalidInputError(
            "estimator must come from pgmpy.parameter_estimator, such as DiscreteMLE(), "
            f"DiscreteBayesianEstimator() or DiscreteEM(), not {estimator!r}."
        )
    return copy.copy(estimator)


def estimate(
    estimator: Any,
    scopes: Sequence[tuple[Names, Names]],
    records: pd.DataFrame,
    weights: Floats | None,
    states: StateMap,
) -> tuple[dict[Hashable, Names], list[Floats]]:
    """Return the states that the estimator gave to latent variables, and a table for each scope.

    A variable of the scopes that the records lack is latent.
    """
    from pgmpy.models import DiscreteBayesianNetwork

    children = [target for _, targets in scopes for target in targets]
    if len(children) > len(scopes) or repeated(children):
        raise InvalidInputError(
            "pgmpy's estimators fit one table for each variable, and the arcs have the targets "
            f"{listing(children)}. Name some in arcs=, or leave estimator out."
        )
    network = DiscreteBayesianNetwork()
    network.add_nodes_from(children)
    try:
        network.add_edges_from((source, target) for sources, (target,) in scopes for source in sources)
        network.latents = {variable for variable in network if variable not in records.columns}
        estimator.state_names = {
            variable: list(states[variable]) for variable in network if variable in states
        }
        if hasattr(estimator, "latent_card"):
            known = {variable: len(states[variable]) for variable in network.latents if variable in states}
            estimator.latent_card = known | (estimator.latent_card or {})
        cpds = estimator.fit(network, records, sample_weight=weights).parameters_
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"pgmpy's {type(estimator).__name__} cannot fit these arcs: {error}"
        ) from error
    added, tables = read_cpds(cpds, states)
    by_target, states = {table.targets: table for table in tables}, {**states, **added}
    return added, [transposed(by_target[targets], sources, targets, states) for sources, targets in scopes]
