"""Pool several models into one."""

from collections.abc import Iterable, Mapping
from typing import Any

from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.pooling import pool_into
from pgmpy_pdg._models.validation import checked_amount


def pool(models: Iterable[Any], weights: Iterable[float] | None = None) -> ProbabilisticDependencyGraph:
    """Merge networks, with the same or different graphs and variables, without counting structure twice.

    Each model's table for a variable has its α and β multiplied by that model's share of the weight, among
    the models that have a table for the variable. For networks over the same variables, the answer is the
    weighted geometric mean of their distributions: the logarithmic opinion pool. A state that any of them
    forbids stays forbidden.

    Parameters
    ----------
    models : list
        PDGs, or pgmpy's Bayesian networks, Markov networks, factor graphs and junction trees. States are
        matched by name.
    weights : list of float, optional
        One for each model, by default all equal. Only their ratios count. A model of weight 0 is left out.

    Returns
    -------
    ProbabilisticDependencyGraph
        With ``gamma="auto"``, whatever the models carried.

    Raises
    ------
    InvalidInputError
        If a model or a weight is invalid, or two models give a variable different sets of states.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, pool
    >>> first, second = ProbabilisticDependencyGraph(), ProbabilisticDependencyGraph()
    >>> for pdg, heads in [(first, 0.9), (second, 0.5)]:
    ...     pdg.add_variable("Side", ["heads", "tails"])
    ...     _ = pdg.add_arc([], "Side", [heads, 1 - heads])
    >>> round(pool([first, second]).get_state_probability({"Side": "heads"}), 4)
    0.75
    """
    # A single pgmpy model is iterable too, over its nodes.
    if hasattr(models, "nodes") or not _is_list(models) or not (given := list(models)):
        raise InvalidInputError("models must be a list of at least one network or PDG.")
    members = [as_model(model, ProbabilisticDependencyGraph) for model in given]
    pooled = ProbabilisticDependencyGraph()
    pool_into(pooled, members, _checked_weights(weights, len(members)))
    pooled.gamma = "auto"
    return pooled


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping | set | frozenset)


def _checked_weights(weights: Any, count: int) -> list[float]:
    if weights is None:
        return [1.0] * count
    if not _is_list(weights) or len(given := list(weights)) != count:
        raise InvalidInputError(f"weights must be a list of {count} numbers, one a model, not {weights!r}.")
    checked = [checked_amount("A weight", weight) for weight in given]
    if not (greatest := max(checked)):
        raise InvalidInputError("At least one weight must be positive.")
    return [weight / greatest for weight in checked]
