"""Learn the requested tables of a model by EM, from each start, and keep the best."""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pgmpy_pdg._errors import AccuracyWarning, InvalidInputError, TooLargeError
from pgmpy_pdg._learning.ascent import Ascent, Likelihood
from pgmpy_pdg._learning.counting.dropped_rows import warn_of_outside_cause
from pgmpy_pdg._learning.counting.records import Records
from pgmpy_pdg._learning.counting.requests import ArcToFit, Fitted
from pgmpy_pdg._learning.expectation import Expectation
from pgmpy_pdg._learning.impossible import require_possible
from pgmpy_pdg._learning.pulls import Pulls
from pgmpy_pdg._learning.report import FitReport
from pgmpy_pdg._learning.roles import Roles, assign_roles
from pgmpy_pdg._learning.rows import Rows
from pgmpy_pdg._learning.tables import FlatTables
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import StateMap, joint_size
from pgmpy_pdg._models.validation import checked_flag, checked_integer, checked_tolerance
from pgmpy_pdg._support.progress import progress_bar
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames

_TOLERANCE, _MAX_ITERATIONS = 1e-7, 5000
# A table that no row has whole leaves the likelihood with several maxima, as a rule.
_RESTARTS_IF_HIDDEN = 4
# In nats a row. Two starts that end this near to each other have found one maximum.
_TIE = 1e-8
# The most joint states of the sources that have no table of their own.
_MOST_SOURCE_STATES = 10_000


class EmOptions(NamedTuple):
    """The arguments of `fit` that steer EM, checked."""

    pseudo_count: float
    restarts: int | None
    seed: int
    tolerance: float
    max_iterations: int
    show_progress: bool


def checked_options(
    pseudo_count: float, show_progress: Any, restarts: Any, seed: Any, tolerance: Any, max_iterations: Any
) -> EmOptions:
    return EmOptions(
        pseudo_count,
        None if restarts is None else checked_integer("restarts", restarts, 0),
        0 if seed is None else checked_integer("seed", seed, 0),
        checked_tolerance(tolerance, _TOLERANCE),
        _MAX_ITERATIONS if max_iterations is None else checked_integer("max_iterations", max_iterations, 1),
        checked_flag("show_progress", show_progress),
    )


def learn(
    model: ArcStore,
    records: Records,
    requests: list[ArcToFit],
    named: Collection[Hashable],
    options: EmOptions,
) -> tuple[list[Fitted], FitReport]:
    """Return the tables, and leave the model as it is. `named` are the variables of `state_names`."""
    roles = assign_roles(model, requests)
    rows = Rows(records, variables := roles.variables, {*model._latents, *named})
    if idle := _uninformed(roles, rows):
        requests = [request for request in requests if request not in idle]
        roles = assign_roles(model, requests)
    _check_families(roles, rows, variables, records.states)
    warn_of_outside_cause(records, [variable for variable in variables if variable in rows.observed])
    domain = Domain({variable: records.states[variable] for variable in variables})
    tables, row_count = FlatTables(roles, domain, options.pseudo_count), float(rows.weights.sum())
    require_possible(rows, roles, tables, domain)
    expectation = Expectation(tables.scopes, domain.cardinalities, rows.numbers, rows.weights, rows.name)
    pulls = Pulls(roles, tables, domain, row_count, options.tolerance)
    best, starts = _best_ascent(Likelihood(tables, expectation, pulls, row_count), options)
    if not math.isfinite(best.last.objective):
        raise pulls.unmet()
    if not best.converged:
        warn(_shortfall(best, options), AccuracyWarning)
    report = FitReport(
        converged=best.converged,
        log_likelihood=best.log_likelihoods[-1],
        iterations=best.iterations,
        log_likelihoods=tuple(best.log_likelihoods),
        objectives=tuple(best.objectives),
        starts=starts,
        pulls=tuple(arc.name for arc in roles.pulls),
    )
    # As in counting, a source state that nothing speaks of asserts nothing.
    is_informed = (tables.column_sums(best.last.counts) > 0) | pulls.is_pulled
    values = np.where(is_informed, np.exp(best.last.tables.log_tables), np.nan)
    fitted = {
        request: Fitted(request, values[cells].reshape(shape), float(f"{best.last.counts[cells].sum():.12g}"))
        for (_, request), cells, shape in zip(roles.families, tables.cells, tables.shapes, strict=True)
        if request
    }
    return [fitted[request] for request in requests], report


def _uninformed(roles: Roles, rows: Rows) -> list[ArcToFit]:
    """The requests on which neither a row nor a pull has any bearing. They must have a table to keep."""
    informed = set(roles.above([*rows.observed, *(v for arc in roles.pulls for v in arc.targets)]))
    requests = {number: request for number, (_, request) in enumerate(roles.families) if request}
    idle = [request for number, request in requests.items() if number not in informed]
    if not idle:
        return []
    names, targets = [request.name for request in idle], [v for request in idle for v in request.targets]
    fault = f"The data has no value of {listing(targets)} or of anything that depends on them, so the arcs"
    if len(idle) == len(requests) or not all(request.replaces for request in idle):
        raise InvalidInputError(f"{fault} {listing(names)} cannot be learned.")
    warn(f"{fault} {listing(names)} stay as they are. Name the others in arcs= to say so.", UserWarning)
    return idle


def _check_families(roles: Roles, rows: Rows, variables: Sequence[Hashable], states: StateMap) -> None:
    """Refuse the tables that cannot be learned, and warn of one that the rows may not determine."""
    present = dict(zip(variables, (rows.numbers != frames.MISSING).T, strict=True))
    pulled = {variable for arc in roles.pulls for variable in arc.targets}
    apart = {}
    for (sources, targets, arcs), request in roles.families:
        frames.checked_table_size(targets + sources, states)
        seen = [variable for variable in sources + targets if variable in rows.observed]
        if request and seen and not np.all([present[variable] for variable in seen], axis=0).any():
            apart[request.name] = seen
        if request or arcs:
            continue
        advice = "Add a table for each to arcs=, such as ([], variable)."
        if hidden := [v for v in targets if v not in rows.observed and v not in pulled]:
            raise InvalidInputError(f"No table generates the hidden variables {listing(hidden)}. {advice}")
        if joint_size(targets, states) > _MOST_SOURCE_STATES:
            raise TooLargeError(
                f"No table generates {listing(targets)}, and they have too many joint states to share one. "
                + advice
            )
    if apart:
        warn(
            f"No row has all of {listing(next(iter(apart.values())))}, so the data may fit other tables for "
            f"{listing(apart)} just as well. Compare the result with that of another seed.",
            UserWarning,
        )


def _best_ascent(likelihood: Likelihood, options: EmOptions) -> tuple[Ascent, tuple[float, ...]]:
    """The highest ascent, and the objective of each."""
    tables, whole_counts, restarts = likelihood.tables, likelihood.expectation.whole_counts, options.restarts
    if restarts is None:
        is_hidden = any(tables.is_learned[c.start] and not whole_counts[c].any() for c in tables.cells)
        restarts = _RESTARTS_IF_HIDDEN * is_hidden
    generator = np.random.default_rng(options.seed)
    ends: list[float] = []
    with progress_bar(options.show_progress) as progress:

        def climb(start: Floats) -> Ascent:
            ascent = Ascent(likelihood, start, options.tolerance, options.max_iterations)
            ascent.climb(lambda done: progress((len(ends) + min(done, 1)) / (restarts + 1)))
            ends.append(ascent.objectives[-1])
            return ascent

        best = climb(tables.first_start(whole_counts, generator))
        # The first start has the user's meaning of the hidden states, so a tie must not displace it.
        margin = max(options.tolerance, _TIE) * likelihood.row_count
        for _ in range(restarts):
            ascent = climb(tables.random_start(generator))
            best = ascent if ascent.last.objective > best.last.objective + margin else best
    return best, tuple(ends)


def _shortfall(ascent: Ascent, options: EmOptions) -> str:
    if ascent.iterations >= options.max_iterations:
        remedy = "Raise max_iterations, or give a pseudo_count, which makes the maximum sharper."
    else:
        remedy = "The arcs that pull were not fitted that closely. Give them a lower beta, and no zero."
    return (
        f"EM has not converged after {ascent.iterations} steps: a probability may still move by "
        f"{ascent.error:.1g}, and the tolerance is {options.tolerance:g}. {remedy}"
    )
