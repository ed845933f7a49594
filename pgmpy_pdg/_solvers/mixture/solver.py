"""Fit a mixture to the terms of one part of a model: descend from seeded starts, and keep the best end."""

import math
from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.mixture.annealing import Annealing, Mixture
from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._solvers.mixture.effort import Size, usual_steps
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._support.types import Floats, Progress, Scope, share_of

# A descent that misses the zeros or the certain tables is repeated so many times, with twice the components.
_RESCUES = 2
# That stops where a step would take more than this work, since it is then as likely to be hopeless.
_MOST_RESCUE_WORK = 3e7


def fit_mixture(
    terms: Sequence[Term],
    variables: Scope,
    cardinalities: Sequence[int],
    settings: Settings,
    steps: int,
    progress: Progress,
) -> Mixture | None:
    """The best mixture that was found, or None if none avoids the zeros. A descent takes about `steps`."""
    cells, size = MixtureCells(terms, variables, cardinalities), Size.of(terms, variables, cardinalities)
    marginals = _guess_marginals(terms, variables, cardinalities)
    generator = np.random.default_rng(settings.seed)
    count = settings.components or size.usual_components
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
    return best._replace(steps=total) if best else None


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
