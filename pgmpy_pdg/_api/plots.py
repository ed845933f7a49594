"""The functions that chart a model's answers."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._answers.query import read_scope
from pgmpy_pdg._api.engine import ConvexPDGInference
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._api.sweeps import sweep_gamma
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._models.tables import StateMap
from pgmpy_pdg._models.validation import require_type
from pgmpy_pdg._pictures import charts
from pgmpy_pdg._pictures.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# As shares of the greatest γ. Five points a decade make a smooth curve, and each costs a solve.
_DEFAULT_GAMMA_SHARES = np.logspace(-3, 0, 16)


def plot_posterior(
    infer: ConvexPDGInference[Any],
    variables: Iterable[Hashable],
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    bounds: bool = True,
) -> Figure:
    """Draw each variable's posterior as bars, with the range of `query_bounds` as whiskers.

    Parameters
    ----------
    infer : ConvexPDGInference
        At ``gamma=0`` there are whiskers alone.
    variables, evidence
        As in `ConvexPDGInference.query`.
    bounds : bool
        False leaves the whiskers out, which on a large model take far longer than the bars.
    """
    require_type(infer, ConvexPDGInference)
    require("matplotlib")
    states = _queried_states(infer.model, variables)
    names = list(states)
    bars = {} if infer.gamma == 0 and bounds else infer.query(names, evidence, joint=False)
    lows, highs = infer.query_bounds(names, evidence, joint=False) if bounds else ({}, {})
    return charts.posterior_bars(states, evidence, bars, lows, highs)


def plot_gamma(
    model: ProbabilisticDependencyGraph,
    variables: Iterable[Hashable],
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    gammas: Iterable[float] | None = None,
    n_jobs: int | None = None,
) -> Figure:
    """Draw each variable's posterior along γ, with its limit at ``"0+"`` as dotted lines.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph
    variables, evidence, n_jobs
        As in `sweep_gamma`.
    gammas : list of float, optional
        Positive, finite values. The default is three decades, up to the model's `gamma` if that is one, and
        otherwise up to ``"auto"``. A model that carries ``math.inf`` gets that limit too, as dashed lines.
    """
    require("matplotlib")
    model = as_model(model, ProbabilisticDependencyGraph)
    engines = [ConvexPDGInference(model, "0+")]
    if model.gamma == math.inf:
        engines.append(ConvexPDGInference(model))
    states = _queried_states(model, variables)
    limits = [infer.query(list(states), evidence, joint=False) for infer in engines]
    if gammas is None:
        greatest = resolve_gamma(model, None).weight or resolve_gamma(model, "auto").weight or 1.0
        gammas = greatest * _DEFAULT_GAMMA_SHARES
    values = sorted(resolve_gamma(model, g).weight for g in gammas) if isinstance(gammas, Iterable) else []
    if not values or values[0] == 0:
        raise InvalidInputError(
            'gammas must be a list of positive, finite numbers. The limit "0+" is always drawn.'
        )
    sweep = sweep_gamma(model, values, list(states), evidence, n_jobs=n_jobs)
    # By position, since two variables' states can spell the same column name.
    return charts.gamma_curves(states, evidence, values, sweep.iloc[:, 2:].to_numpy().T, limits)


def _queried_states(model: ProbabilisticDependencyGraph, variables: Any) -> StateMap:
    domain = Domain(model.states)
    return {domain.names[variable]: domain.states[variable] for variable in read_scope(domain, variables, {})}
