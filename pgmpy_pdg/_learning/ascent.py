"""EM from one start, with SQUAREM's extrapolations, which are kept only if they raise the objective.

They move the expected counts and not the tables, so an M-step follows each, and certain tables stay met.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._learning.expectation import Expectation
from pgmpy_pdg._learning.pulls import Pulled, Pulls
from pgmpy_pdg._learning.tables import FlatTables
from pgmpy_pdg._solvers.acceleration import Squarem
from pgmpy_pdg._support.types import Floats, Progress

# The bound on an extrapolation's length grows by this factor when it is reached, and shrinks after a failure.
_GROWTH = 4.0
# The rate of convergence is taken to be the slowest that this many extrapolations saw.
_RATE_MEMORY = 5
# An M-step that misses the tolerance has used up all its own steps, so only this many are waited for.
_MOST_INEXACT = 5
# The objective's rounding error, as a share of its size plus 1 for each row and table.
_ROUNDING = 1e-14
# After this many steps in a row that gain no more than that, nothing is left to gain.
_MOST_LEVEL_STEPS = 30
# A count that is below this share of the rows, and grows by this factor, is raised to that share at the end.
_LEAST_VISIBLE, _RISING, _MOST_LIFTS = 1e-6, 1.001, 5


class Step(NamedTuple):
    """The tables that some counts led to, and the counts that those tables lead to."""

    origin: Floats
    tables: Pulled
    log_likelihood: float
    objective: float
    counts: Floats


@dataclass(frozen=True)
class Likelihood:
    """What is maximised, and all that stays the same from one start to the next."""

    tables: FlatTables
    expectation: Expectation
    pulls: Pulls
    row_count: float

    def step(self, counts: Floats, earlier: Pulled | None) -> Step:
        """An M-step and an E-step."""
        pseudo_counts = self.tables.pseudo_counts
        pulled = self.pulls.maximise(counts + pseudo_counts, earlier)
        log_likelihood, expected = self.expectation.expect(pulled.log_tables)
        # A cell that a pull forbids has no pseudo-count.
        prior = float(pseudo_counts @ np.where(pulled.log_tables > -np.inf, pulled.log_tables, 0.0))
        objective = log_likelihood + prior - pulled.cost
        return Step(counts, pulled, log_likelihood, objective, expected * self.tables.is_learned)


class Ascent:
    """The steps from one start. `last` is the latest that was kept."""

    def __init__(self, likelihood: Likelihood, log_tables: Floats, tolerance: float, limit: int) -> None:
        self._likelihood, self._tolerance, self._limit = likelihood, tolerance, limit
        counts = likelihood.expectation.expect(log_tables)[1] * likelihood.tables.is_learned
        self.last = likelihood.step(counts, None)
        self.log_likelihoods, self.objectives = [self.last.log_likelihood], [self.last.objective]
        self.iterations, self.error, self.converged = 1, 1.0, False
        self._level_steps = self._inexact_steps = 0

    def climb(self, progress: Progress) -> None:
        self.converged = math.isfinite(self.last.objective) and self._settle(progress)
        for _ in range(_MOST_LIFTS):
            # An entry can be too small to show in the error, and yet be on its way to matter.
            least, counts = _LEAST_VISIBLE * self._likelihood.row_count, self.last.counts
            is_rising = (counts < least) & (counts > _RISING * self.last.origin)
            if not (self.converged and is_rising.any() and self._take(np.where(is_rising, least, counts))):
                return
            self.error = _LEAST_VISIBLE
            self.converged = self._settle(progress)

    def _settle(self, progress: Progress) -> bool:
        """Extrapolate from two EM steps, again and again. Return whether the counts came to rest."""
        lengths, longest, was_near = deque([1.0], maxlen=_RATE_MEMORY), _GROWTH, False
        while self._move() or self.last.tables.error > self._tolerance:
            if self._level_steps >= _MOST_LEVEL_STEPS:
                return self.last.tables.error <= self._tolerance
            origin = self.last.origin
            if not self._take(self.last.counts):
                return was_near
            squarem = Squarem(*np.sqrt([origin, self.last.origin, self.last.counts]))
            lengths.append(squarem.length)
            # That length is also how many times the last move is still to come.
            self.error = min(max(self._move() * max(1.0, *lengths), self.last.tables.error), 1.0)
            # A slow direction shows only once the fast ones have settled, so one estimate is not trusted.
            is_near = self.error <= self._tolerance
            if is_near and was_near:
                return True
            was_near = is_near
            progress(max(self.iterations / self._limit, math.log(self.error or 1, self._tolerance)))
            length = min(lengths[-1], longest)
            if length > 1 and self._take(squarem.at(length) ** 2):
                longest *= _GROWTH if length == longest else 1
                # That threw the fast directions off, which would hide the slow ones from the next estimate.
                self._take(self.last.counts)
            elif length > 1:
                longest = max(length / _GROWTH, _GROWTH)
        return True

    def _move(self) -> float:
        """The most by which the next EM step would change a cell's share of the rows."""
        return float(np.abs(self.last.counts - self.last.origin).max()) / self._likelihood.row_count

    def _take(self, counts: Floats) -> bool:
        """Step from these counts, and keep the result unless the objective fell or no step is left."""
        if self.iterations >= self._limit or self._inexact_steps >= _MOST_INEXACT:
            return False
        step, highest = self._likelihood.step(counts, self.last.tables), self.objectives[-1]
        self.iterations += 1
        self._inexact_steps += step.tables.error > self._tolerance
        terms = self._likelihood.row_count * len(self._likelihood.tables.cells)
        noise = _ROUNDING * (abs(highest) + terms) + self.last.tables.noise
        if not step.objective >= highest - noise:
            return False
        self._level_steps = 0 if step.objective > highest + noise else self._level_steps + 1
        # The tables still improve where rounding hides the gain. Such a step is reported as level.
        self.last = step
        self.objectives.append(max(step.objective, highest))
        is_plain = step.log_likelihood == step.objective
        self.log_likelihoods.append(self.objectives[-1] if is_plain else step.log_likelihood)
        return True
