"""Solve many variants of one model, and set their answers side by side."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._answers.query import read_evidence, read_scope
from pgmpy_pdg._api.engine import ConvexPDGInference
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._errors import (
    AccuracyWarning,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    LocalMinimumWarning,
    StructureWarning,
    UndeterminedError,
)
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import chosen_gamma, resolve_gamma
from pgmpy_pdg._models.validation import as_list
from pgmpy_pdg._support.gamma import GammaArgument, checked_gamma
from pgmpy_pdg._support.parallel import in_batches
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import WarningsByCategory, collecting_warnings, warn


def sweep_gamma(
    model: ProbabilisticDependencyGraph,
    gammas: Iterable[GammaArgument],
    variables: Iterable[Hashable] | None = None,
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve a model at each of several values of γ.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph
    gammas : list
        Numbers, ``"0+"``, ``"auto"`` or ``math.inf``.
    variables : list, optional
        The variables whose marginals are wanted.
    evidence : dict, optional
        What those marginals are conditioned on.
    n_jobs : int, optional
        joblib's number of workers, or -1 for all. The default is 1, or what `joblib.parallel_config` sets.
    **options
        Any other parameters of `ConvexPDGInference`.

    Returns
    -------
    pandas.DataFrame
        A row per γ, with the columns ``status``, ``inconsistency`` and a ``variable_state`` for each
        probability. The status is that of `Solution`, or "inaccurate" if only the marginals may miss the
        tolerance. Where it is "infeasible", "impossible evidence" or "undetermined", they are NaN.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, sweep_gamma
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> _ = pdg.add_arc([], "Side", [0.9, 0.1], alpha=0)
    >>> sweep_gamma(pdg, ["0+", 1], ["Side"])["Side_heads"].round(4).tolist()
    [0.9, 0.75]
    """
    if isinstance(gammas, str) or not isinstance(gammas, Iterable):
        raise InvalidInputError(f"gammas must be a list of values, not {gammas!r}.")
    if "gamma" in options:
        raise InvalidInputError("sweep_gamma takes its values in gammas, and has no option gamma.")
    values = list(gammas)
    is_infinite = math.inf in [checked_gamma(gamma) for gamma in values]
    model = as_model(model, ProbabilisticDependencyGraph)
    # Only infinity asks more of the model and the options than any other γ does.
    columns = _checked_columns(
        model, variables, evidence, options | {"gamma": math.inf if is_infinite else "0+"}
    )
    rows = in_batches(_at_gamma, (model, columns, options | {"show_progress": False}), values, n_jobs)
    return _frame(rows, pd.Index(values, name="gamma"), columns)


def leave_one_out(
    model: ProbabilisticDependencyGraph,
    variables: Iterable[Hashable] | None = None,
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    arcs: Iterable[str] | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve a model without each of its arcs in turn.

    `arcs` names those to leave out, and defaults to all. The result has a row for each. Its columns and the
    other parameters are those of `sweep_gamma`, and `gamma` is one of the options. ``"auto"`` is that of the
    whole model in every row. At ``math.inf`` the graph is kept, so an arc with α > 0 loses only its numbers.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, leave_one_out
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> for name, heads in [("maker", 0.5), ("trial", 0.5), ("rumour", 0.9)]:
    ...     _ = pdg.add_arc([], "Side", [heads, 1 - heads], name=name)
    >>> leave_one_out(pdg)["inconsistency"].round(4).to_dict()
    {'maker': 0.2231, 'trial': 0.2231, 'rumour': 0.0}
    """
    model = as_model(model, ProbabilisticDependencyGraph)
    columns = _checked_columns(model, variables, evidence, options)
    if arcs is None:
        arcs = [arc.name for arc in model.arcs]
    names = [model.get_arc(name).name for name in as_list(arcs)]
    if chosen_gamma(model, options.get("gamma")) is not None:
        options["gamma"] = resolve_gamma(model, options.get("gamma")).value
    rows = in_batches(_without_arc, (model, columns, options | {"show_progress": False}), names, n_jobs)
    return _frame(rows, pd.Index(names, name="arc"), columns)


class _Columns(NamedTuple):
    """The marginals that a sweep reports, with the names of their columns."""

    variables: list[Hashable]
    evidence: Mapping[Any, Hashable] | None
    names: list[str]


class _Row(NamedTuple):
    """One solve's results. Its warnings come with them, since a worker's own would never reach the user."""

    status: str
    inconsistency: float
    probabilities: Floats
    warnings: WarningsByCategory


def _checked_columns(
    model: ProbabilisticDependencyGraph, variables: Any, evidence: Any, options: dict[str, Any]
) -> _Columns:
    """Check the arguments that all rows share, before any worker starts."""
    ConvexPDGInference(model, **options)  # refuses a bad option, and solves nothing
    domain = Domain(model.states)
    observed = read_evidence(domain, evidence)
    if variables is None and observed:
        raise InvalidInputError("Evidence conditions the marginals alone, so it needs variables.")
    scope = () if variables is None else read_scope(domain, variables, observed)
    return _Columns([domain.names[variable] for variable in scope], evidence, domain.column_names(scope))


def _at_gamma(
    model: ProbabilisticDependencyGraph, columns: _Columns, options: dict[str, Any], gamma: Any
) -> _Row:
    return _row(ConvexPDGInference(model, gamma, **options), columns)


def _without_arc(
    model: ProbabilisticDependencyGraph, columns: _Columns, options: dict[str, Any], name: str
) -> _Row:
    rest = model.copy()
    if options.get("gamma") == math.inf and rest.get_arc(name).alpha:
        rest.set_weights(name, beta=0)
    else:
        rest.remove_arc(name)
    return _row(ConvexPDGInference(rest, **options), columns)


def _row(infer: ConvexPDGInference[Any], columns: _Columns) -> _Row:
    probabilities = np.full(len(columns.names), np.nan)
    with collecting_warnings() as warnings:
        status: str = infer.solution.status
        try:
            # The error would cost a search for the arcs that clash.
            if columns.variables and status != "infeasible":
                factors = infer.query(columns.variables, columns.evidence, joint=False)
                probabilities = np.concatenate([factors[variable].values for variable in columns.variables])
                status = "inaccurate" if AccuracyWarning in warnings else status
        except InfeasibleModelError:
            status = "infeasible"
        except ImpossibleEvidenceError:
            status = "impossible evidence"
        except UndeterminedError:
            status = "undetermined"
        return _Row(status, infer.inconsistency(), probabilities, warnings)


def _frame(rows: Sequence[_Row], index: pd.Index, columns: _Columns) -> pd.DataFrame:
    """Set the rows side by side, and issue one warning of each category for them all."""
    for category in (UserWarning, StructureWarning, LocalMinimumWarning, AccuracyWarning):
        if numbers := [number for number, row in enumerate(rows) if category in row.warnings]:
            names, first = listing(index[numbers].tolist()), rows[numbers[0]].warnings[category]
            warn(f"In the rows {names}. The first: {first}", category)
    values = np.reshape([row.probabilities for row in rows], (len(rows), len(columns.names)))
    frame = pd.DataFrame(values, index, columns.names)
    frame.insert(0, "status", [row.status for row in rows])
    frame.insert(1, "inconsistency", [row.inconsistency for row in rows])
    return frame
