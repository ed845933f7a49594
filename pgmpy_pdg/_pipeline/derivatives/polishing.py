"""Adjoint slopes that can be trusted: polished until they settle, or extrapolated to 0⁺."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pgmpy_pdg._distribution.network import NO_EVIDENCE, Network
from pgmpy_pdg._errors import SolverError
from pgmpy_pdg._pipeline.derivatives.marginals import Differentiator, Event
from pgmpy_pdg._pipeline.derivatives.slopes import SETTLED, TOLERANCE, TermCells, relative
from pgmpy_pdg._pipeline.plan import Plan, SolvedModel
from pgmpy_pdg._solvers.newton.continuation import PathEndedError
from pgmpy_pdg._solvers.newton.strategies import STRATEGIES
from pgmpy_pdg._support.types import Floats

# How near the marginals of the solve a polished optimum must come for its derivatives to count.
_SAME_OPTIMUM = 1e-4
# At a positive γ, each estimate follows a few more Newton steps. One that needs more than this never settles.
_MOST_POLISHINGS = 5
# At 0⁺, γ falls a decade at a time between these numbers of decades below the least β. At the first,
# structure has nearly ceased to compete with the tables. Past the last, rounding would take over.
_FIRST_DECADE, _LAST_DECADE = 2, 11


def polished_slopes(
    plan: Plan, solved: SolvedModel, cells: TermCells, events: Sequence[Event], values: Sequence[float]
) -> Floats:
    """The slopes of the events' weighted sum, or else of the score, laid out by `TermCells.flat`.

    `plan` is that of the solve with parallel terms kept apart, and must be convex. `values` are the events'
    probabilities. A slope that does not settle is NaN.
    """
    expected = np.append(_marginals(plan, solved.network, ()), values)
    fits = solved.fits if solved.plan.cardinalities == plan.cardinalities else []
    for strategy, start in [(STRATEGIES[0], fits)] * bool(fits) + [(other, []) for other in STRATEGIES]:
        solver = Differentiator(plan, cells, strategy, start, uneven=False)
        if (flat := _settled(plan, cells, solver, events, expected)) is not None:
            break
    else:
        raise SolverError("Newton's method did not reach the optimum closely enough to differentiate it.")
    if sum(math.isinf(term.beta) for task in plan.tasks for term in task.terms) > 1:
        # Where certain tables overlap, none can move alone, and the result depends on how each is held.
        solver = Differentiator(plan, cells, strategy, [], uneven=True)
        other = _settled(plan, cells, solver, events, expected)
        flat[~(relative(flat - (np.nan if other is None else other), flat) <= 2 * TOLERANCE)] = np.nan
    return flat


def _settled(
    plan: Plan, cells: TermCells, solver: Differentiator, events: Sequence[Event], expected: Floats
) -> Floats | None:
    """The slopes, or None if no optimum had the `expected` marginals."""
    count, allowed = len(cells.terms) + len(cells.tables), max(_SAME_OPTIMUM, plan.settings.tolerance)
    best, errors, reached, previous = np.full(count, np.nan), np.full(count, np.inf), False, None
    with np.errstate(all="ignore"), contextlib.suppress(PathEndedError, np.linalg.LinAlgError):
        for estimate in _estimates(plan, cells, solver, events):
            marginals, flat = np.split(estimate, [len(expected)])
            if np.abs(marginals - expected).max(initial=0) <= allowed and previous is not None:
                reached, change = True, relative(flat - previous, flat)
                best, errors = np.where(change < errors, flat, best), np.fmin(change, errors)
                if errors.max(initial=0) <= SETTLED:
                    break
            previous = flat
    return np.where(errors <= TOLERANCE, best, np.nan) if reached else None


def _estimates(
    plan: Plan, cells: TermCells, solver: Differentiator, events: Sequence[Event]
) -> Iterator[Floats]:
    """Yield the marginals and the slopes: ever more polished, or extrapolated from ever smaller γ."""

    def at(gamma: float) -> Floats:
        network, slopes = solver.at(gamma, events)
        return np.append(_marginals(plan, network, events), cells.flat(slopes))

    if plan.settings.gamma.is_positive:
        yield from map(at, [plan.settings.gamma.weight] * _MOST_POLISHINGS)
        return
    least_beta = min((task.problem.beta_range[0] for task in plan.tasks), default=1.0)
    older = at(10.0**-_FIRST_DECADE * least_beta)
    for exponent in range(_FIRST_DECADE + 1, _LAST_DECADE + 1):
        latest = at(least_beta / 10**exponent)
        # The way from here to γ = 0 is a ninth of the decade just gone.
        yield latest + (latest - older) / 9
        older = latest


def _marginals(plan: Plan, network: Network, events: Sequence[Event]) -> Floats:
    """The probabilities by which an optimum is recognised as that of the solve, end to end."""
    scope = tuple(variable for component in plan.components for variable in component.variables)
    tables = network.marginals(scope, NO_EVIDENCE).tables if scope else []
    for states, evidence, _ in events:
        tables += network.probability(states, evidence).tables or [np.array(np.nan)]
    return np.concatenate([np.empty(0), *tables], axis=None)
