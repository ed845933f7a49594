"""The M-step. Where arcs pull on the learned tables, it is a solve at γ = ∞ with the counts added."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._errors import InfeasibleModelError
from pgmpy_pdg._explain.infeasibility import clashing_arcs
from pgmpy_pdg._learning.roles import Roles
from pgmpy_pdg._learning.tables import FlatTables
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.arc_terms import arc_term
from pgmpy_pdg._pipeline.prepared import Prepared, Reduction
from pgmpy_pdg._program.parallel_terms import aligned
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.revision.counts import CountFit, fit_counts
from pgmpy_pdg._solvers.task import NothingFitsError, Task
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Integers

# An M-step aims at this share of the tolerance, since slow convergence magnifies its error. Rounding keeps it
# from getting nearer than the second figure.
_TOLERANCE_SHARE, _LEAST_TOLERANCE = 1e-3, 1e-10


class Pulled(NamedTuple):
    """The tables after an M-step."""

    log_tables: Floats
    cost: float  # the pulls' Σ β KL, which is infinite if a certain one could not be met
    noise: float  # how far rounding may have moved the cost
    error: float  # by how much the M-step missed its tolerance
    fits: Sequence[CountFit]  # for the next M-step to go on from


class Pulls:
    """The arcs that pull, compiled once with the part of the network that they depend on."""

    def __init__(
        self, roles: Roles, tables: FlatTables, domain: Domain, row_count: float, tolerance: float
    ) -> None:
        self._roles, self._tables, self._domain, self._row_count = roles, tables, domain, row_count
        tolerance = max(_TOLERANCE_SHARE * tolerance, _LEAST_TOLERANCE)
        self._settings = Settings(Gamma.of(math.inf), tolerance, None, DEFAULT_MEMORY_LIMIT)
        self._parts: list[tuple[Problem, Integers]] = []
        # The cells that the solver sets, or that a zero of a pull rules out.
        self.is_pulled = np.zeros(len(tables.given), np.bool_)
        if not roles.pulls:
            return
        numbers = roles.above(variable for arc in roles.pulls for variable in arc.sources + arc.targets)
        # The solver's tolerances suit weights near 1.
        pulls = [replace(arc, alpha=0.0, beta=arc.beta / row_count) for arc in roles.pulls]
        terms = [*map(self._family_term, numbers), *(arc_term(arc, n, domain) for n, arc in enumerate(pulls))]
        prepared = Prepared(terms, domain.cardinalities, self._settings, reduction=Reduction(merge=False))
        with domain.naming_refusals():
            prepared.require_room_to_compile()
        for task in prepared.tasks:
            try:
                problem, cells = task.problem, self._cells(task)
            except NothingFitsError:
                raise self.unmet() from None
            self.is_pulled[cells[cells >= 0]] = True
            self._parts.append((problem, cells[problem.possible_cells]))

    def maximise(self, counts: Floats, earlier: Pulled | None) -> Pulled:
        """The tables that fit the counts and the pulls best, near those of an earlier step."""
        log_tables, fits = self._tables.from_counts(counts), []
        if not self._parts:
            return Pulled(log_tables, 0.0, 0.0, 0.0, ())
        shares = np.where(self.is_pulled, 0.0, np.exp(log_tables))
        for number, (problem, cells) in enumerate(self._parts):
            seen = np.where(cells >= 0, counts[cells], 0.0) / self._row_count
            fit = fit_counts(problem, seen, self._settings, earlier.fits[number] if earlier else None)
            shares[cells[cells >= 0]] = np.exp(fit.log_tables[cells >= 0])
            fits.append(fit)
        cost = self._row_count * math.fsum(fit.cost for fit in fits)
        noise = self._row_count * math.fsum(fit.noise for fit in fits)
        error = max(0.0, *(fit.error - self._settings.tolerance for fit in fits))
        return Pulled(self._tables.from_counts(shares), cost, noise, error, fits)

    def unmet(self) -> InfeasibleModelError:
        strict = [arc.name for arc in clashing_arcs(self._roles.pulls, self._domain, DEFAULT_MEMORY_LIMIT)]
        return InfeasibleModelError(
            "No tables were found that, with the fixed ones, allow the data and meet the zeros and the "
            f"certain tables among the arcs {listing(strict)}. Give those a finite beta and no zero, or "
            "learn more tables."
        )

    def _family_term(self, number: int) -> Term:
        """A family for the solver: certain if it is fixed, and otherwise a start with no weight."""
        tables, (targets, sources) = self._tables, self._tables.scopes[number]
        values = tables.given[tables.cells[number]].reshape(tables.shapes[number]).T
        is_fixed = self._roles.families[number].is_fixed
        with np.errstate(divide="ignore"):
            log_table = np.log(values if is_fixed else np.full(values.shape, 1 / values.shape[1]), order="C")
        beta = math.inf if is_fixed else 0.0
        return Term(sources, targets, log_table, np.zeros(len(values)), 1.0, beta, 0.0, ())

    def _cells(self, task: Task) -> Integers:
        """For each cell of the task's terms, which cell of a learned table it stands for, or -1."""
        tables = self._tables
        owners = {frozenset(targets): number for number, (targets, _) in enumerate(tables.scopes)}
        found = []
        for term in task.ordered_terms:
            number = owners.get(frozenset(term.targets)) if term.alpha else None
            if number is None or self._roles.families[number].is_fixed:
                found.append(np.full(term.log_table.size, -1))
            else:
                places, (targets, sources) = tables.cells[number], tables.scopes[number]
                cells = np.arange(places.start, places.stop)
                found.append(aligned(cells, targets + sources, term.scope, task.cardinalities))
        return np.concatenate(found)
