"""PyTorch's Adam and L-BFGS on the loss, with the paper's sweep of learning rates."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.experiments.clusters import Table
from benchmarks.experiments.loss import Loss
from benchmarks.experiments.random_models import Model

LEARNING_RATES = (1.0, 1e-1, 1e-2, 1e-3)
# PyTorch's own tolerances are for single precision, and would stop L-BFGS early.
_LEAST_CHANGE, _LEAST_SLOPE = 1e-14, 1e-12
# Adam does not descend at every step, so it has converged only after this many without progress.
_PATIENCE = 100
_HISTORY = 10


class Descent(NamedTuple):
    """`tables` are those of the lowest loss on the way. `seconds` include building the loss."""

    learning_rate: float
    tables: list[Table]
    seconds: float
    stop: str


class _StoppedError(Exception):
    """The only way out of L-BFGS's loop."""


class _Closure:
    """Hands the gradient to an optimiser, and remembers the best point."""

    def __init__(self, loss: Loss, deadline: float) -> None:
        self._loss, self._deadline, self._point = loss, deadline, loss.start()
        self.theta = torch.from_numpy(self._point)
        self.best, self.lowest, self.calls_without_progress = loss.start(), math.inf, 0

    def __call__(self) -> float:
        value, gradient = self._loss(self._point)
        if not math.isfinite(value):
            raise _StoppedError("diverged")
        progress = value < self.lowest - _LEAST_CHANGE
        self.calls_without_progress = 0 if progress else self.calls_without_progress + 1
        if value < self.lowest:
            self.best[:], self.lowest = self._point, value
        if time.perf_counter() > self._deadline:
            raise _StoppedError("time limit")
        self.theta.grad = torch.from_numpy(gradient)
        return value


def _adam(closure: _Closure, learning_rate: float, iterations: int) -> bool:
    optimiser = torch.optim.Adam([closure.theta], lr=learning_rate, fused=True)
    for _ in range(iterations):
        optimiser.step(closure)
        if closure.calls_without_progress >= _PATIENCE:
            return True
    return False


def _lbfgs(closure: _Closure, learning_rate: float, iterations: int) -> bool:
    optimiser = torch.optim.LBFGS(
        [closure.theta],
        lr=learning_rate,
        max_iter=iterations,
        max_eval=25 * iterations,
        tolerance_grad=_LEAST_SLOPE,
        tolerance_change=_LEAST_CHANGE,
        history_size=_HISTORY,
        line_search_fn="strong_wolfe",
    )
    optimiser.step(closure)
    return optimiser.state[closure.theta]["n_iter"] < iterations


# Each returns whether it converged.
OPTIMISERS: dict[str, Callable[[_Closure, float, int], bool]] = {"Adam": _adam, "L-BFGS": _lbfgs}


def sweep(
    model: Model, gamma: float, optimiser: str, parametrisation: str, iterations: int, time_limit: float
) -> list[Descent]:
    """Descend from the uniform distribution at each learning rate. The limits apply to each descent."""
    start = time.perf_counter()
    loss = Loss(model, gamma, parametrisation)
    setup = time.perf_counter() - start
    descents = []
    for learning_rate in LEARNING_RATES:
        start = time.perf_counter() - setup
        closure = _Closure(loss, start + time_limit)
        try:
            # A long step can empty a cluster of the simplex. The closure reports that as divergence.
            with np.errstate(all="ignore"):
                converged = OPTIMISERS[optimiser](closure, learning_rate, iterations)
            stop = "converged" if converged else "iteration limit"
        except _StoppedError as reason:
            stop = str(reason)
        descents.append(Descent(learning_rate, loss.tables(closure.best), time.perf_counter() - start, stop))
    return descents
