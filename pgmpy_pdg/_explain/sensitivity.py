"""The derivatives of an answer, extrapolated to 0⁺ where that is wanted, checked and labelled."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import InvalidInputError, SolverError
from pgmpy_pdg._explain.derivatives import Differentiator, Event, Slopes
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pipeline.component import CompiledComponent
from pgmpy_pdg._pipeline.plan import make_plan
from pgmpy_pdg._pipeline.solve import require_room_to_solve
from pgmpy_pdg._program.problem import compile_problem, exceeds_beta
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton.continuation import PathEndedError
from pgmpy_pdg._solvers.newton.strategies import STRATEGIES, Strategy
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._tables import frames

# As a share of a derivative's size, or of 1 if that is larger. A slope keeps fewer digits than its value.
_TOLERANCE = 1e-4
# Estimates that agree this well leave a margin for their error being more than their difference.
_SETTLED = _TOLERANCE / 10
# How near the engine's marginals a solve must come for its derivatives to count.
_SAME_OPTIMUM = 1e-4
# At a positive γ, each estimate follows a few more Newton steps. One that needs more than this never settles.
_MOST_POLISHINGS = 5
# At 0⁺, γ falls a decade at a time between these numbers of decades below the least β. At the first,
# structure has nearly ceased to compete with the tables. Past the last, rounding would take over.
_FIRST_DECADE, _LAST_DECADE = 2, 11


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of a probability or of the inconsistency. One that does not exist is NaN.

    Attributes
    ----------
    value : float
        The probability, or the inconsistency.
    beta : pandas.Series
        By the name of an arc, the derivative in its β. It is NaN at β = 0.
    tables : dict of pandas.DataFrame
        By the name of an arc, the derivative in each entry of its table, laid out as by `get_table`. The
        other entries of the column give way in proportion. It is NaN at an entry of 0 or 1, or one that is
        not asserted by itself.
    """

    value: float
    beta: pd.Series = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)


class SensitivityAnalysis:
    """Finds the derivatives of one model's answers.

    It solves the model again with parallel arcs kept apart, since each has derivatives of its own.
    """

    def __init__(self, model: ArcStore, domain: Domain, settings: Settings) -> None:
        if settings.gamma.is_infinite:
            raise InvalidInputError(
                'Derivatives need a convex problem, which math.inf is not. Use gamma="auto".'
            )
        self._model, self._arcs, self._settings = model, model.arcs, settings
        self._plan = make_plan(self._arcs, domain, settings.gamma, merge=False)
        self._domain = domain = self._plan.domain
        if (lifting := self._plan.lifting) and (gapped := lifting.gapped(lifting.columns)):
            raise InvalidInputError(
                f"Derivatives need records without gaps, and {listing([domain.names[v] for v in gapped])} "
                "have some. Drop those rows, or make the gap a state with fillna."
            )
        terms = [term for component, _ in self._plan.components for term in component.terms]
        if concave := [
            t for t in terms if not t.beta or exceeds_beta(settings.gamma.weight, t.alpha, t.beta)
        ]:
            raise InvalidInputError(
                "Derivatives need beta > 0 and gamma <= beta/alpha, which fails for the arcs "
                f"{self._plan.name_arcs(concave)}."
            )
        require_room_to_solve([tree for own, tree in self._plan.components if own.terms], domain, settings)
        self._components = [
            CompiledComponent(component.terms, tree, problem)
            for component, tree in self._plan.components
            if component.terms and (problem := compile_problem(component.terms, tree, domain.cardinalities))
        ]
        self._certain_count = sum(math.isinf(term.beta) for term in terms)
        self._least_beta = min(
            (component.problem.beta_range[0] for component in self._components), default=1.0
        )
        self._exists = np.concatenate([np.empty(0, bool), *map(_exists, self._arcs)])

    def run(self, value: float, event: Event | None, optimum: Network) -> Sensitivity:
        """Differentiate the event's probability, or the score. `value` and `optimum` are the engine's."""
        expected = self._marginals(optimum, None)
        expected = np.append(expected, value) if event else expected
        for strategy in STRATEGIES:
            if (flat := self._settled(event, expected, strategy, uneven=False)) is not None:
                break
        else:
            raise SolverError("Newton's method did not reach the optimum closely enough to differentiate it.")
        if self._certain_count > 1:
            # Where certain tables overlap, none can move alone, and the result depends on how each is held.
            other = self._settled(event, expected, strategy, uneven=True)
            flat[~(_difference(flat, np.nan * flat if other is None else other) <= 2 * _TOLERANCE)] = np.nan
        ends = np.cumsum([1 + arc.values.size for arc in self._arcs], dtype=np.int64)
        betas, tables = {}, {}
        for arc, own in zip(self._arcs, np.split(np.where(self._exists, flat, np.nan), ends), strict=False):
            betas[arc.name] = own[0]
            tables[arc.name] = frames.labelled(own[1:].reshape(arc.values.shape), arc, self._model._states)
        return Sensitivity(value, pd.Series(betas, dtype=float).rename_axis("arc"), tables)

    def describe_failures(self, result: Sensitivity) -> str | None:
        """The text of the `AccuracyWarning`, if a derivative that should exist came out as NaN."""
        failed = [
            arc.name
            for arc, beta in zip(self._arcs, result.beta, strict=True)
            if np.isnan(np.append(beta, result.tables[arc.name].to_numpy())[_exists(arc)]).any()
        ]
        if not failed:
            return None
        return (
            f"Some derivatives in the arcs {listing(failed)} are NaN: "
            "the answer jumps or has a corner there, or rounding hides its slope."
        )

    def _settled(
        self, event: Event | None, expected: Floats, strategy: Strategy, uneven: bool
    ) -> Floats | None:
        """All derivatives end to end, with NaN for those that do not settle. None if no solve was right."""
        best, errors = np.full(len(self._exists), np.nan), np.full(len(self._exists), np.inf)
        reached, previous = False, None
        with np.errstate(all="ignore"), contextlib.suppress(PathEndedError, np.linalg.LinAlgError):
            for estimate in self._estimates(event, strategy, uneven):
                marginals, flat = np.split(estimate, [len(expected)])
                is_right = np.abs(marginals - expected).max(initial=0) <= max(
                    _SAME_OPTIMUM, self._settings.tolerance
                )
                if is_right and previous is not None:
                    reached, change = True, np.where(self._exists, _difference(flat, previous), 0)
                    best, errors = np.where(change < errors, flat, best), np.fmin(change, errors)
                    if errors.max(initial=0) <= _SETTLED:
                        break
                previous = flat
        return np.where(errors <= _TOLERANCE, best, np.nan) if reached else None

    def _estimates(self, event: Event | None, strategy: Strategy, uneven: bool) -> Iterator[Floats]:
        """Yield the marginals and derivatives: ever more polished, or extrapolated from ever smaller γ."""
        solver = Differentiator(self._plan, self._components, self._domain, self._settings, strategy, uneven)

        def at(gamma: float) -> Floats:
            network, slopes = solver.at(gamma, event)
            flat = map(_flat, self._arcs, self._plan.origin.terms, map(slopes.get, range(len(self._arcs))))
            return np.concatenate([self._marginals(network, event), *flat])

        if self._settings.gamma.is_positive:
            yield from map(at, [self._settings.gamma.weight] * _MOST_POLISHINGS)
            return
        older = at(10.0**-_FIRST_DECADE * self._least_beta)
        for exponent in range(_FIRST_DECADE + 1, _LAST_DECADE + 1):
            latest = at(self._least_beta / 10**exponent)
            # The way from here to γ = 0 is a ninth of the decade just gone.
            yield latest + (latest - older) / 9
            older = latest

    def _marginals(self, network: Network, event: Event | None) -> Floats:
        """The probabilities by which a solve is recognised as the engine's own optimum, end to end."""
        scope = tuple(variable for component, _ in self._plan.components for variable in component.variables)
        tables = network.marginals(scope, Evidence({}, ())).tables if scope else []
        if event:
            tables += network.probability(*event).tables or [np.array(np.nan)]
        return np.concatenate([np.empty(0), *tables], axis=None)


def _difference(first: Floats, second: Floats) -> Floats:
    return np.abs(first - second) / np.maximum(np.abs(first), 1)


def _exists(arc: Arc) -> NDArray[np.bool_]:
    """Which of an arc's derivatives are defined: that in β, and then that in each entry of its table."""
    positive = arc.values > 0
    return np.append(arc.beta > 0, positive & (positive.sum(axis=0) > 1) & ~np.isnan(arc._asserted))


def _flat(arc: Arc, term: Term | None, slopes: Slopes | None) -> Floats:
    """An arc's derivatives in the order of `_exists`, in its probabilities and not their logarithms."""
    if slopes is None or term is None:
        return np.zeros(1 + arc.values.size)
    # For the greatest entry, 1 − P and its slope keep their digits only as sums over the others.
    table = np.nan_to_num(arc.values) if term.cells is None else np.exp(term.log_table.T)
    log_slopes = slopes.log_table.T[: len(table)]
    greatest = np.arange(len(table))[:, None] == table.argmax(axis=0)
    rests = np.where(greatest, (table * ~greatest).sum(axis=0), 1 - table)
    log_slopes = np.where(greatest, -(log_slopes * ~greatest).sum(axis=0), log_slopes)
    by_state = term.per_state((log_slopes / (table * rests)).T).reshape(arc.values.T.shape)
    return np.append(slopes.beta if math.isfinite(arc.beta) else 0.0, by_state.T)
