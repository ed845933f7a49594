"""Numerical continuation in γ: follow the path of optima from a large γ, where it is known, to a small one.

Each continuation step lowers log γ and *predicts* the optimum there, and Newton's method then *corrects* the
iterate back onto the path. The step's length adapts to how readily that converges. See E. L. Allgower and
K. Georg, "Numerical Continuation Methods: An Introduction", Springer, 1990.
"""

import math
from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._program.certificate import proves_infeasible
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.newton import costs
from pgmpy_pdg._solvers.newton.iterate import Iterate
from pgmpy_pdg._solvers.newton.linear import LinearSolver
from pgmpy_pdg._solvers.newton.step import mismatch, newton_step, product_of_tables
from pgmpy_pdg._solvers.newton.strategies import Strategy
from pgmpy_pdg._solvers.outcome import Checkpoint, Settings
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Progress

# An ordinary solve takes tens of Newton steps. One that needs more than this is better left to a retry.
_DEFAULT_MAX_ITERATIONS = 500
# Where only GMRES can solve the linear systems, they grow harder as γ falls, and 500 steps would take hours.
# The work then ends after this estimated time in nanoseconds, but within this range of products.
_PATIENCE, _PRODUCT_RANGE = 180e9, (10_000, 30_000)

# The path starts this many times above every β/α, where the product of the tables is nearly the optimum.
_START_MARGIN = 10
# Added to α there, so that a row with α = 0 gives a finite start too.
_ALPHA_OFFSET = 0.5
# For the progress bar: the share of the least β at which the way to 0⁺ usually ends.
_USUAL_END = 1e-7

# A continuation step usually divides γ by 10. It may go twice as far after a Newton step below this size.
_DECADE, _LEVEL = math.log(10), 0.03
# After backtracking the first step is short, since a long one from near there has just failed.
_CAUTIOUS_LOG_GAMMA_STEP = 0.5
# A step is stretched by up to this factor to reach the target, sooner than leave a short one over.
_STRETCH = 1.3
# The step length adapts, so that the corrector takes more Newton steps than the first, and up to the second.
_FEW_CORRECTIONS, _MANY_CORRECTIONS = 2, 5
# It grows by the first factor below that range, and shrinks by the others above it and after a failure.
_GROWTH, _SHRINKAGE, _SHRINKAGE_ON_FAILURE = 2, 1.5, 3

# A corrector that needs more Newton steps is not converging quadratically, and a shorter step is cheaper.
_MOST_CORRECTIONS = 12
# A start that needs more has other entries alive, and one from a greater γ is the quicker way.
_MOST_WARM_CORRECTIONS = 4
# Newton steps may grow for a while as entries come to life, but not to this many times the smallest.
_DIVERGENCE = 30
# The corrector's damping of dead rows. Polishing has none, so that a rare row ends as exact as a common one.
_DAMPING = 3.0
# Each backtracking divides what the strategy takes for close enough by this, since that was too loose.
_TIGHTENING = 5
# A Newton step this small leaves an error of about its square, so no point on the way need come closer.
_CONVERGED = 0.01
# The predictor leaves alone a logarithm that changed by this much in the last step: that entry is dying.
_SMOOTH_CHANGE = 1.0
# It uses only points below this share of the least β. Above, the path is too bent for a line to help.
_PREDICTABLE = 1e-2
# Polishing has reached rounding once this many steps have each failed to shrink below this share of the best.
_MOST_STALLS, _STALLED_SHARE = 4, 0.9

# Backtracking goes up to this many points back, since the error that it undoes is a recent one.
_DEEPEST_BACKTRACK = 3
# Enough earlier points to backtrack twice that far. Each is as large as the problem.
_REMEMBERED_POINTS = 2 * _DEEPEST_BACKTRACK
# As a ratio of γ. Closer checkpoints would take memory, and save a warm start hardly a step.
_CHECKPOINT_SPACING = 30
# A checkpoint this many times below the target is passed over: entries are dead there that must be alive.
_WARM_UNDERSHOOT = 10
# From a checkpoint less than this many times above the target, one corrector reaches the target itself.
_WARM_REACH = 2


class PathEndedError(Exception):
    """Raised when the iterations are used up, or the certain tables are shown to contradict each other."""


class Continuation:
    """A point that moves along the path of optima as γ falls. It begins where the weights β barely count."""

    def __init__(self, problem: Problem, settings: Settings, progress: Progress, strategy: Strategy) -> None:
        self.strategy = strategy
        target = settings.gamma.weight
        self._problem = problem
        self._linear_solver = LinearSolver(problem.layout, settings.memory_limit)
        self._max_iterations = settings.max_iterations or _DEFAULT_MAX_ITERATIONS
        unlimited = settings.max_iterations or self._linear_solver.can_sweep
        self._max_products = math.inf if unlimited else _most_products(problem)
        self._progress = progress
        certain_beta = strategy.penalty_weight * max(problem.beta_range[1], target)
        self.betas = np.where(problem.certain, certain_beta, problem.betas)
        self.iterate = product_of_tables(problem, math.inf)
        self.iterations = 0
        first_gamma = (self.betas / (problem.alphas + _ALPHA_OFFSET)).max(initial=0)
        least_beta, greatest_beta = problem.beta_range
        self._origin = _START_MARGIN * max(float(first_gamma), target, greatest_beta / _START_MARGIN)
        self.gamma = self._origin
        self._expected_length = math.log(self._origin) - math.log(target or _USUAL_END * least_beta)
        self._log_gamma_step = _DECADE
        self._backtracks = 0
        self._unpolished_size: float | None = None  # of the last Newton step, until the point is polished
        self._history: list[tuple[Iterate, float]] = []

    @property
    def multipliers(self) -> Floats:
        return self.betas[self._problem.cell_rows] * self.iterate.log_ratios

    @property
    def may_end_early(self) -> bool:
        """Whether the limit on GMRES's products may end the path long before 0⁺."""
        return not self._linear_solver.can_sweep

    def approach(self, target: float) -> None:
        """Move to the given γ, but only as near to its optimum as it takes to go on from there."""
        if not self._history:
            # The path is nearly level at first, so the first step also takes what whole decades leave over.
            self._log_gamma_step = _DECADE + math.log(self.gamma / target) % _DECADE
        self._follow(target, math.inf)

    def descend(self, target: float, goal: float) -> None:
        """Move to the optimum at the given γ, until a step is below the goal or only rounding is left."""
        self.approach(target)
        if self._unpolished_size is None:
            return
        if polished := self._polish(self.iterate, self._unpolished_size, self.gamma, goal):
            self.iterate, self._unpolished_size = polished, None
        else:
            self.iterate, self.gamma = self._history.pop()
            self._log_gamma_step = math.log(self.gamma / target) / _SHRINKAGE_ON_FAILURE
            self._follow(target, goal, failures=1)

    def last_move(self) -> float:
        """The most by which the last continuation step moved the probability of an event in a cluster."""
        return self._problem.distance(self._history[-1][0].log_conditionals, self.iterate.log_conditionals)

    def step(
        self, iterate: Iterate, betas: Floats, gamma: float, damping: float = 0.0
    ) -> tuple[Iterate, float]:
        """Take one Newton step, within the limits. Return the next iterate and the step's size."""
        if self.iterations >= self._max_iterations or self._linear_solver.products >= self._max_products:
            raise PathEndedError
        cancellation.check()
        self.iterations += 1
        tactics = self.strategy.tactics[self._backtracks % len(self.strategy.tactics)]._replace(
            damping=damping
        )
        return newton_step(self._problem, iterate, betas, gamma, tactics, self._linear_solver)

    def checkpoints(self) -> tuple[Checkpoint, ...]:
        """The current point and some at greater γ, where a changed table matters less to a warm start."""
        points, betas = list[Checkpoint](), self.betas[self._problem.cell_rows]
        for iterate, gamma in [(self.iterate, self.gamma), *reversed(self._history)]:
            if (
                not points
                or _CHECKPOINT_SPACING * points[-1].gamma < gamma < self._origin / _CHECKPOINT_SPACING
            ):
                points.append(Checkpoint(gamma, iterate.log_conditionals, betas * iterate.log_ratios))
        return tuple(points)

    def warm_start(self, start: Sequence[Checkpoint], target: float) -> None:
        """Move to the first checkpoint from which the corrector soon converges, if there is one."""
        problem, rows = self._problem, self._problem.cell_rows
        for point in start:
            gamma = target if point.gamma < _WARM_REACH * target else point.gamma
            if point.gamma < target / _WARM_UNDERSHOOT or gamma >= self.gamma:
                continue
            observed = problem.arc_conditionals(point.log_conditionals)[0] - problem.log_tables
            # Only the multipliers hold the digits of a stiff row's tiny ratios.
            stiff = (self.betas > gamma * problem.alphas)[rows]
            ratios = np.where(stiff, point.multipliers / self.betas[rows], observed)
            guess = Iterate.rounded(point.log_conditionals, problem.normalise_ratios(ratios))
            if self._try_gamma(guess, gamma, math.inf, _MOST_WARM_CORRECTIONS):
                return

    def _follow(self, target: float, goal: float, failures: int = 0) -> None:
        """Take continuation steps down to the target. A finite `goal` asks for polishing there."""
        while self.gamma > target:
            within_reach = math.log(self.gamma / target) < _STRETCH * self._log_gamma_step
            gamma = target if within_reach else self.gamma * math.exp(-self._log_gamma_step)
            if self._try_gamma(self._predict(gamma), gamma, goal if within_reach else math.inf):
                failures = 0
                self._progress(min(math.log(self._origin / gamma) / self._expected_length, 1.0))
                if self._problem.certain.any() and proves_infeasible(self._problem, self.multipliers):
                    raise PathEndedError
            else:
                failures += 1
                self._log_gamma_step = math.log(self.gamma / gamma) / _SHRINKAGE_ON_FAILURE
                if failures > 1:
                    self._backtrack()
                    failures = 0

    def _predict(self, gamma: float) -> Iterate:
        """Extend the last continuation step in a straight line. Near γ = 0 the path is linear in γ."""
        if not self._history or self._history[-1][1] > _PREDICTABLE * self._problem.beta_range[0]:
            return self.iterate
        (before, earlier_gamma), (log_conditionals, log_ratios, _) = self._history[-1], self.iterate
        share = (self.gamma - gamma) / (earlier_gamma - self.gamma)
        changes = log_conditionals - before.log_conditionals
        changes[np.abs(changes) >= _SMOOTH_CHANGE] = 0
        return Iterate.rounded(
            self._problem.normalise_entries(log_conditionals + share * changes),
            self._problem.normalise_ratios(log_ratios + share * (log_ratios - before.log_ratios)),
        )

    def _try_gamma(
        self, iterate: Iterate, gamma: float, goal: float, most_corrections: int = _MOST_CORRECTIONS
    ) -> bool:
        """Move to a new γ, if the corrector converges from this guess. A finite `goal` asks for polishing."""
        close_enough = max(self.strategy.close_enough / _TIGHTENING**self._backtracks, _CONVERGED)
        size, smallest, corrections = math.inf, math.inf, 0
        while size >= close_enough:
            iterate, size = self.step(iterate, self.betas, gamma, _DAMPING)
            smallest = min(smallest, size)
            corrections += 1
            diverging = math.isinf(size) or (corrections > 1 and size > _DIVERGENCE * smallest)
            if diverging or (size >= close_enough and corrections > most_corrections):
                return False
        reached = self._polish(iterate, size, gamma, goal) if math.isfinite(goal) else iterate
        if reached is None:
            return False
        self._history = [*self._history, (self.iterate, self.gamma)][-_REMEMBERED_POINTS:]
        self.iterate, self.gamma = reached, gamma
        self._unpolished_size = None if math.isfinite(goal) else size
        if corrections == 1 and size < _LEVEL:
            self._log_gamma_step = min(_GROWTH * self._log_gamma_step, 2 * _DECADE)
        elif corrections <= _FEW_CORRECTIONS:
            self._log_gamma_step = min(_GROWTH * self._log_gamma_step, _DECADE)
        else:
            shrinkage = _SHRINKAGE if corrections > _MANY_CORRECTIONS else 1
            self._log_gamma_step = min(self._log_gamma_step, _DECADE) / shrinkage
        return True

    def _polish(self, iterate: Iterate, size: float, gamma: float, goal: float) -> Iterate | None:
        """Take Newton steps until one is below the goal, or they cease to shrink. None if not converged."""
        best, smallest, stalls = iterate, size, 0
        # Steps that stay large are no sign of rounding: an entry too heavy falls by only e in each.
        while smallest > goal and stalls < (_MOST_STALLS if smallest < _CONVERGED else _MOST_CORRECTIONS):
            iterate, size = self.step(iterate, self.betas, gamma)
            stalls += size >= _STALLED_SHARE * smallest
            if size < smallest:
                best, smallest = iterate, size
        if smallest > _CONVERGED or mismatch(self._problem, best, self.betas, gamma) > _CONVERGED:
            return None
        return best

    def _backtrack(self) -> None:
        """Go back, further each time. If even a short step fails, its start was accepted too early."""
        self._backtracks += 1
        for _ in range(min(self._backtracks, len(self._history), _DEEPEST_BACKTRACK)):
            self.iterate, self.gamma = self._history.pop()
        self._log_gamma_step = _CAUTIOUS_LOG_GAMMA_STEP


def _most_products(problem: Problem) -> float:
    return float(np.clip(_PATIENCE / costs.product(problem.layout), *_PRODUCT_RANGE))
