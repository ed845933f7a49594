"""Fit a mixture to the terms of one part of a model: descend from seeded starts, and keep the best end."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._program.certificate import Certificate
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.mixture.annealing import Annealing, Mixture
from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.effort import Size, usual_steps
from pgmpy_pdg._solvers.outcome import Candidate, Outcome, Settings
from pgmpy_pdg._solvers.protocol import Fit, GaveUp, Method, Price, Request
from pgmpy_pdg._solvers.task import NothingFitsError, Task
from pgmpy_pdg._support.memory import require_memory
from pgmpy_pdg._support.types import Floats, Progress, Scope, share_of

# A descent that misses the zeros or the certain tables is repeated so many times, with twice the components.
_RESCUES = 2
# That stops where a step would take more than this work, since it is then as likely to be hopeless.
_MOST_RESCUE_WORK = 3e7


class MixtureOfProducts(Method):
    """It needs no tree. Its distributions are the components' weights, and then each variable's table."""

    name = "mixture"
    compiles = False

    def price(self, task: Task, settings: Settings) -> Price:
        size, count = _size(task, settings)
        return Price((), 0, size.work(count))

    def working_bytes(self, task: Task, settings: Settings) -> int:
        size, count = _size(task, settings)
        return size.bytes(count)

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        mixture = _best_mixture(task, request.settings, usual_steps(request.total_work), request.progress)
        with np.errstate(divide="ignore"):
            logs = np.log(np.append(mixture.weights, mixture.tables))
        candidate = Candidate(logs, np.empty(0), mixture.steps, hidden_states=len(mixture.weights))
        certificate = Certificate(mixture.score, math.inf, mixture.violation, math.inf)
        return Outcome(self.name, candidate, certificate, 1.0)

    def blocks(self, fit: Fit, log_conditionals: Floats) -> list[Block]:
        variables, hidden = fit.task.variables, fit.hidden
        rows = log_conditionals.reshape(-1, fit.outcome.candidate.hidden_states)
        ends = itertools.accumulate((fit.task.cardinalities[variable] for variable in variables), initial=1)
        return [Block((hidden,), LogFactor((hidden,), rows[0]))] + [
            Block((variable,), LogFactor((variable, hidden), rows[first:end]))
            for variable, (first, end) in zip(variables, itertools.pairwise(ends), strict=True)
        ]


def _size(task: Task, settings: Settings) -> tuple[Size, int]:
    """What the cost depends on, and the number of components."""
    size = Size.of(task.terms, task.variables, task.cardinalities)
    return size, settings.components or size.usual_components


def _require_room(size: Size, count: int, memory_limit: float) -> None:
    try:
        require_memory(size.bytes(count), memory_limit, f"A mixture of {count:,} components")
    except TooLargeError as error:
        if size.bytes(1) > memory_limit:
            raise
        raise TooLargeError(f"{error} Pass a lower n_components.") from None


def _best_mixture(task: Task, settings: Settings, steps: int, progress: Progress) -> Mixture:
    """The best end of some descents, which take about `steps` each."""
    size, count = _size(task, settings)
    _require_room(size, count, settings.memory_limit)
    cells = MixtureCells(task.terms, task.variables, task.cardinalities)
    marginals = _guess_marginals(task.terms, task.variables, task.cardinalities)
    generator = np.random.default_rng(settings.seed)
    best: Mixture | None = None
    total = 0

    def rank(mixture: Mixture) -> tuple[float, float]:
        return max(mixture.violation, settings.tolerance), mixture.score

    for start in range(settings.restarts + 1 + (0 if settings.max_iterations else _RESCUES)):
        if start > settings.restarts:
            larger = settings.components or 2 * count
            is_affordable = (
                size.work(larger) <= _MOST_RESCUE_WORK and size.bytes(larger) <= settings.memory_limit
            )
            if (best and best.violation <= settings.tolerance) or not is_affordable:
                break
            count, steps = larger, min(steps, usual_steps(size.work(larger)))
        annealing = Annealing(cells, marginals, count, settings, generator)
        # A step that is too long can overflow. The line search notices, and takes a shorter one.
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            mixture = annealing.run(steps, share_of(progress, start, 1, settings.restarts + 1))
        total += annealing.steps
        if mixture and math.isfinite(mixture.score):
            best = min(best or mixture, mixture, key=rank)
    if best is None:
        raise NothingFitsError(is_proved=False)
    return best._replace(steps=total)


def _guess_marginals(terms: Sequence[Term], variables: Scope, cardinalities: Sequence[int]) -> Floats:
    """Each variable's mean distribution in the tables that generate it, with all their rows alike."""
    sums = {variable: np.zeros(cardinalities[variable]) for variable in variables}
    for term in terms:
        table = term.per_state(np.exp(term.log_table)).reshape([cardinalities[v] for v in term.scope])
        if total := table.sum():
            for axis, variable in enumerate(term.targets, len(term.sources)):
                others = tuple(other for other in range(table.ndim) if other != axis)
                sums[variable] += table.sum(others) / total
    return np.concatenate([row / row.sum() if row.any() else row + 1 / len(row) for row in sums.values()])
