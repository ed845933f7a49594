"""Iterative scaling: fit one free term after another, each exactly, until none moves.

This is coordinate ascent in the dual of `_program/certificate.py`. With certain marginals it is iterative
proportional fitting on a junction tree: R. Jiroušek and S. Přeučil, "On the Effective Implementation of the
Iterative Proportional Fitting Procedure", Computational Statistics & Data Analysis 19 (1995), 177-189.

It is quick where few terms are free, and slow where many stiff ones overlap. So it only ever answers to the
tolerance or gives up, and then Newton's method takes over. To a user the two are one solver, "newton".
"""

import contextlib
import math

import numpy as np

from pgmpy_pdg._program.certificate import Certificate
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.acceleration import MEMORY, Anderson
from pgmpy_pdg._solvers.outcome import NEWTON_NAME, Candidate, Outcome, Settings
from pgmpy_pdg._solvers.protocol import SHORTCUT_BYTES_PER_ENTRY, Fit, GaveUp, Request, Shortcut
from pgmpy_pdg._solvers.scaling.folding import Folded, can_fold, fold
from pgmpy_pdg._solvers.scaling.hugin import BreakdownError, HuginTree
from pgmpy_pdg._solvers.task import Task, by_term
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats, Progress, no_progress

# A cell has a few floats, and one with an unknown has six for each move that the acceleration remembers.
_BYTES_PER_CELL, _BYTES_PER_UNKNOWN = 24, 8 * (5 + 6 * MEMORY)
# Where nothing is folded, scaling beats Newton's method only on this many entries, and rows this soft.
_LEAST_ENTRIES, _LEAST_SOFTNESS = 10_000, 0.1

# A residual this small is the rounding of a sum over a large cluster.
_ROUNDING = 1e-13
# An accelerated sweep costs two or three plain ones, and so pays only if those leave more than this share.
_SLOW_RATE = 0.5
# The shares of the acceleration's correction that are tried in turn.
_LENGTHS = (1.0, 0.25)
# The acceleration weighs a cell by the root of its mass, and this much more so that rare ones count.
_LEAST_WEIGHT = 1e-4
# The residual must halve within a sweep per this many entries, since Newton's cost grows faster with them.
_ENTRIES_PER_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 500, 12, 100
# In entries: about a millisecond. Until then the sweeps go on past the tolerance, as nobody waits for them.
_FREE_WORK, _WORK_PER_STEP = 500_000, 1000
# An error is estimated from an iterate whose residual is this share of the answer's.
_CLOSER = 1e-2


class Scaling(Shortcut):
    """Its candidates have the potentials for multipliers."""

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        return can_fold(task.terms, task.tree, gamma) and all(term.has_every_state for term in task.terms)

    def working_bytes(self, task: Task, settings: Settings) -> int | None:
        """The sweeps that halve the residual grow with the free terms' total stiffness, and are fewer."""
        folded = fold(task.terms, task.tree, settings.gamma)
        if settings.max_iterations or not (all(folded.softness) and _suits(folded, task.entries, settings)):
            return None
        return 0 if sum(1 / softness for softness in folded.softness) <= _patience(task.entries) else None

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings, start = request.settings, request.resumed.candidate.multipliers if request.resumed else None
        folded = fold(task.terms, task.tree, settings.gamma)
        if not _suits(folded, task.entries, settings):
            return GaveUp()
        with contextlib.suppress(BreakdownError):
            hugin, tolerance = HuginTree(folded, task.tree, task.cardinalities), settings.tolerance
            iteration = _Iteration(hugin, settings, request.progress, start)
            iteration.converge(tolerance)
            is_bound = bool(hugin.cells.softness.all())
            error = math.inf if is_bound else iteration.estimate_error(tolerance)
            certificate = _certify(hugin, folded.temperature, settings, is_bound)
            candidate = Candidate(hugin.into_log_conditionals(), hugin.cells.potentials, iteration.sweeps)
            error = min(error, certificate.error_bound)
            if (outcome := Outcome.checked(NEWTON_NAME, candidate, certificate, error)).meets(tolerance):
                return outcome
        return GaveUp()

    def comparison(self, fit: Fit) -> Floats | None:
        """A distribution much nearer to the optimum, unless the sweeps stall."""
        task, settings = fit.task, fit.settings
        with contextlib.suppress(BreakdownError):
            hugin = HuginTree(fold(task.terms, task.tree, settings.gamma), task.tree, task.cardinalities)
            iteration = _Iteration(hugin, settings, no_progress, fit.outcome.candidate.multipliers)
            hugin.measure()
            iteration.converge(_CLOSER * iteration.residual)
            return hugin.into_log_conditionals()
        return None

    def multipliers(self, fit: Fit) -> dict[Term, Floats]:
        folded = fold(fit.task.terms, fit.task.tree, fit.settings.gamma)
        return by_term(folded.free, -folded.temperature * fit.outcome.candidate.multipliers)


def _patience(entry_count: int) -> int:
    return min(max(entry_count // _ENTRIES_PER_PATIENCE, _LEAST_PATIENCE), _MOST_PATIENCE)


def _suits(folded: Folded, entry_count: int, settings: Settings) -> bool:
    sizes = [term.log_table.size for term in folded.terms]
    needed = SHORTCUT_BYTES_PER_ENTRY * entry_count + _BYTES_PER_CELL * sum(sizes)
    if needed + _BYTES_PER_UNKNOWN * sum(sizes[: len(folded.softness)]) > settings.memory_limit:
        return False
    if folded.softness and settings.tolerance < _ROUNDING:
        return False
    is_mild = entry_count >= _LEAST_ENTRIES and min(folded.softness, default=1) >= _LEAST_SOFTNESS
    return len(folded.softness) < len(folded.terms) or is_mild


class _Iteration:
    """Sweeps over a tree. Raises BreakdownError once they stall or are used up."""

    def __init__(
        self, hugin: HuginTree, settings: Settings, progress: Progress, start: Floats | None
    ) -> None:
        self.hugin, self._cells, self._progress = hugin, hugin.cells, progress
        self.sweeps, self._most_sweeps = 0, settings.max_iterations or math.inf
        self._free_sweeps = _FREE_WORK // (hugin.entries_per_sweep + _WORK_PER_STEP * hugin.steps_per_sweep)
        self._patience = _patience(hugin.entries_per_sweep)
        softness = self._cells.softness
        self._stiffness = np.divide(1, softness, out=np.zeros(len(softness)), where=softness > 0)
        self._anderson, self._is_slow = Anderson(), False
        hugin.load(self._cells.potentials if start is None else start)

    @property
    def residual(self) -> float:
        """The largest residual of a cell, however rare, or about the bound on the error if that is more."""
        residuals = self._cells.residuals
        bound = math.sqrt((self._cells.masses * self._stiffness) @ residuals**2) / 2
        return max(float(np.abs(residuals).max(initial=0)), bound)

    def converge(self, goal: float) -> None:
        """Sweep until the residual is below the goal, and leave the tree measured."""
        goal, residual, best, stalls = max(goal, _ROUNDING), math.inf, math.inf, 0
        while len(self._stiffness):
            if self.sweeps >= self._most_sweeps or stalls > self._patience:
                raise BreakdownError
            start = self._cells.potentials.copy()
            self.hugin.sweep()
            self.sweeps += 1
            previous, residual = residual, self.residual
            best, stalls = (residual, 0) if residual < best / 2 else (best, stalls + 1)
            self._progress(min(math.log(max(residual, goal)) / math.log(min(goal, 0.5)), 1.0))
            is_slow = residual > _SLOW_RATE * previous
            is_free = self.sweeps < min(self._free_sweeps, self._most_sweeps) and not is_slow
            # A sweep's residuals are from before its moves, which have made them smaller.
            if _SLOW_RATE * residual <= goal and not (is_free and residual > _ROUNDING):
                self.hugin.measure()
                if self.residual <= goal:
                    return
            self._is_slow |= is_slow
            if self.sweeps > 1:
                self._anderson.note(start, self._cells.potentials.copy())
            if self._is_slow:
                self._accelerate()

    def estimate_error(self, tolerance: float) -> float:
        """Come closer until that moves no probability by the tolerance. Return the last such move."""
        cells, error = self._cells, math.inf
        while error > tolerance:
            potentials, masses, residual = cells.potentials.copy(), cells.masses.copy(), self.residual
            self.converge(_CLOSER * residual)
            # By Pinsker's inequality, since this product is the sum of the iterates' two divergences.
            error = math.sqrt(abs((cells.potentials - potentials) @ (cells.masses - masses))) / 2
            if error > tolerance and residual <= _ROUNDING:
                raise BreakdownError
        return error

    def _accelerate(self) -> None:
        """Leap to where the last moves point, if the dual bound is no worse there."""
        hugin, end = self.hugin, self._cells.potentials.copy()
        correction = self._anderson.correction(np.sqrt(self._cells.masses) + _LEAST_WEIGHT)
        if correction is None:
            return
        highest = hugin.log_total + _ROUNDING * (100 + np.abs(end).max() / 10)
        for length in _LENGTHS:
            with contextlib.suppress(BreakdownError):
                hugin.load(end + length * correction)
                if hugin.log_total <= highest:
                    return
            self._anderson.forget()
        hugin.load(end)


def _certify(hugin: HuginTree, temperature: float, settings: Settings, is_bound: bool) -> Certificate:
    """The certificate of a measured tree. It holds μ_Q itself, so only the free terms leave a gap."""
    cells = hugin.cells
    masses, residuals, certain = cells.masses, cells.residuals, cells.softness == 0
    shortfalls = np.expm1(-residuals)
    divergences = masses * np.maximum(residuals + shortfalls, 0)
    gap = temperature * float(np.sum(divergences[~certain] / cells.softness[~certain]))
    # A distribution that misses a constraint, however slightly, can score below the minimum by about this.
    slack = temperature * float(masses[certain] @ cells.potentials[certain])
    score = gap + slack - temperature * hugin.log_total
    return Certificate(
        score if settings.gamma.is_positive else max(score, 0.0),
        gap + abs(slack),
        float(np.abs(masses * shortfalls)[certain].max(initial=0)),
        math.sqrt(gap / (2 * temperature)) if is_bound else math.inf,
    )
