"""EM from one start, with extrapolations that are kept only if they raise the objective.

They are those of SQUAREM: R. Varadhan and C. Roland, "Simple and Globally Convergent Methods for Accelerating
the Convergence of Any EM Algorithm", Scandinavian Journal of Statistics 35 (2008), 335-353. Here they move
the expected counts and not the tables, so that an M-step follows each, and certain tables are always met.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._learning.expectation import Expectation
from pgmpy_pdg._learning.pulls import Pulled, Pulls
from pgmpy_pdg._learning.tables import FlatTables
from pgmpy_pdg._support.types import Floats, Progress

# The bound on an extrapolation's length grows by this factor when it is reached, and shrinks after a failure.
_GROWTH = 4.0
# The rate of convergence is taken to be the slowest that this many extrapolations saw.
_RATE_MEMORY = 5
# In nats a row and a table. An EM step cannot lower the objective, so a fall this small is rounding.
_ROUNDING = 1e-12


class Step(NamedTuple):
    """The tables that some counts led to, and the counts that those tables lead to."""

    tables: Pulled
    log_likelihood: float
    objective: float
    counts: Floats


class Ascent(NamedTuple):
    """The end of the steps from one start."""

    last: Step
    log_likelihoods: list[float]
    objectives: list[float]
    iterations: int
    error: float
    converged: bool


@dataclass(frozen=True)
class Climber:
    """All that stays the same from one start to the next."""

    tables: FlatTables
    expectation: Expectation
    pulls: Pulls
    row_count: float
    tolerance: float
    max_iterations: int

    def climb(self, log_tables: Floats, progress: Progress) -> Ascent:
        counts = self.expectation.expect(log_tables)[1]
        best = self._step(counts, None)
        likelihoods, objectives = [best.log_likelihood], [best.objective]
        # The counts since the last extrapolation, each the result of an EM step from the one before.
        trail = [counts, best.counts]
        lengths, longest = deque([1.0], maxlen=_RATE_MEMORY), _GROWTH
        iterations, error, is_level = 1, math.inf, False
        while math.isfinite(best.objective):
            move = float(np.abs(self.tables.is_learned * (trail[-1] - trail[-2])).max()) / self.row_count
            is_due = len(trail) == 3
            if is_due:
                roots = np.sqrt(trail) * self.tables.is_learned
                first, second = roots[1] - roots[0], roots[2] - 2 * roots[1] + roots[0]
                lengths.append(math.sqrt(first @ first / (second @ second or math.inf)))
            # Steps that shrink by a factor r have 1 / (1 − r) times the last one to go, which is that length.
            error = max(move * max(1.0, *lengths), best.tables.error)
            if (error <= self.tolerance and (is_due or not move)) or iterations >= self.max_iterations:
                break
            progress(max(iterations / self.max_iterations, math.log(min(error, 1.0) or 1, self.tolerance)))
            length = min(lengths[-1], longest) if is_due else 1.0
            counts = (roots[0] + 2 * length * first + length**2 * second) ** 2 if length > 1 else best.counts
            step, iterations = self._step(counts, best.tables), iterations + 1
            if step.objective >= best.objective:
                best = step
                likelihoods.append(best.log_likelihood)
                objectives.append(best.objective)
                trail = [counts, best.counts] if is_due else [*trail, best.counts]
                longest *= _GROWTH if length == longest else 1
            elif length > 1:
                trail, longest = trail[1:], max(length / _GROWTH, _GROWTH)
            else:
                rounding = _ROUNDING * self.row_count * len(self.tables.cells)
                is_level = best.objective - step.objective <= rounding and best.tables.error <= self.tolerance
                break
        return Ascent(best, likelihoods, objectives, iterations, error, is_level or error <= self.tolerance)

    def _step(self, counts: Floats, earlier: Pulled | None) -> Step:
        pseudo_counts = self.tables.pseudo_counts
        pulled = self.pulls.maximise(counts + pseudo_counts, earlier)
        log_likelihood, counts = self.expectation.expect(pulled.log_tables)
        # A cell that a pull forbids has no pseudo-count.
        prior = float(pseudo_counts @ np.where(pulled.log_tables > -np.inf, pulled.log_tables, 0.0))
        return Step(pulled, log_likelihood, log_likelihood + prior - pulled.cost, counts)
