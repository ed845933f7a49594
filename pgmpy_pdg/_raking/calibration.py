"""Records and what is demanded of their weights, prepared once and solved for one subset after another.

Means and bounds are no terms, so this adds them to the dual of the reweighting method itself.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._pipeline.clashes import smallest_clash
from pgmpy_pdg._pipeline.prepared import Prepared, Reduction
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import NEWTON_TOLERANCE, Settings
from pgmpy_pdg._solvers.reweighting.dual import BoxConstraints, Dual, DualPoint
from pgmpy_pdg._solvers.reweighting.newton import NewtonResult, compromise, descend, minimise
from pgmpy_pdg._solvers.reweighting.solver import Seeded, seeded
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.gamma import LIMIT
from pgmpy_pdg._support.types import Floats, Integers

# In a compromise, a demand gave way if one of its cells is off by this share. The others are off by far less.
_GIVING_WAY = 1e-4
# A compromise that comes this near is no compromise: the direct way merely failed to find it.
_NEGLIGIBLE_MISS = 1e-8


class Demand(NamedTuple):
    """A margin's term, or a numeric feature whose mean is to be 0. A feature has a term if it has gaps."""

    beta: float
    term: Term | None
    feature: Floats | None = None  # per distinct row


class Weighting(NamedTuple):
    masses: Floats  # per distinct row
    is_allowed: NDArray[np.bool_]  # per distinct row: by the zeros
    clashes: list[list[int]]  # of the numbers of demands, where one past the last stands for the bounds
    has_converged: bool


class _Problem(NamedTuple):
    """Some of the demands, ready to solve."""

    seeded: Seeded
    dual: Dual
    demands: Integers  # per unknown

    def masses(self, point: DualPoint) -> Floats:
        masses = np.zeros(len(self.seeded.possible))
        masses[self.seeded.possible] = point.masses
        return masses


class Calibration:
    """Finds the distribution over the rows that is nearest to the records, and meets the demands.

    The number of a demand must be the `arcs` of its term. `bounds` confine each row's probability.
    """

    def __init__(
        self,
        records: Term,
        cardinalities: Sequence[int],
        demands: Sequence[Demand],
        bounds: BoxConstraints | None,
    ) -> None:
        self._demands, self._bounds = demands, bounds
        terms = [records, *(demand.term for demand in demands if demand.term)]
        settings = Settings(LIMIT, NEWTON_TOLERANCE, None, math.inf)
        prepared = Prepared(terms, cardinalities, settings, reduction=Reduction(reduce=False))
        assert prepared.lifting
        (self._task,), self._lifting = prepared.tasks, prepared.lifting
        self._seed = self._task.terms[0]
        self._terms = [[t for t in self._task.terms if t.arcs == (number,)] for number in range(len(demands))]
        self._potentials: dict[int, Floats] = {}
        self._verdicts: dict[frozenset[int], bool] = {}

    def fit(self) -> Weighting:
        """Raise NothingFitsError if the margins' zeros leave no row."""
        everything = list(range(len(self._demands) + (self._bounds is not None)))
        self._weigh_gaps(everything)
        problem, descent, is_met = self._solve(everything)
        if is_met:
            return Weighting(
                problem.masses(descent.point), problem.seeded.possible, [], descent.has_converged
            )
        misses = np.zeros(len(everything))
        np.maximum.at(misses, problem.demands, problem.dual.misses(descent.point))
        misses[len(self._demands) :] = np.inf
        is_negligible = misses[: len(self._demands)].max() <= _NEGLIGIBLE_MISS
        clashes = [] if is_negligible else self._clashes(everything, misses)
        # What has no part in a clash can be met exactly.
        yielding = [*np.flatnonzero(misses > _GIVING_WAY), *(number for clash in clashes for number in clash)]
        softness = descent.softness * (np.isin(problem.demands, yielding) | (problem.dual.softness > 0))
        polished = descend(problem.dual.with_softness(softness), descent.point.potentials)
        best = polished if polished.has_converged else descent
        is_sound = best.has_converged and bool(clashes or is_negligible)
        return Weighting(problem.masses(best.point), problem.seeded.possible, clashes, is_sound)

    def _weigh_gaps(self, everything: list[int]) -> None:
        """Hold the rows that a margin cannot judge to the share that the other margins give them.

        The margins with the fewest gaps go first, since whether a question is skipped depends on others.
        """
        by_gaps: dict[bytes, list[int]] = {}
        counts = {}
        for number, (_, term, _) in enumerate(self._demands):
            if term and self._lifting.gapped(term.scope):
                is_gap = self._lifting.states(term.scope) == MISSING
                by_gaps.setdefault(key := np.packbits(is_gap).tobytes(), []).append(number)
                counts[key] = int(is_gap.sum())
        groups = [by_gaps[key] for key in sorted(by_gaps, key=counts.__getitem__)]
        waiting = {number for group in groups for number in group}
        is_met = True
        # A second round lets the first margins' gaps follow the later ones too. A clash would drown that out.
        for turn, group in enumerate(groups * (2 if len(groups) > 1 else 1)):
            if turn == len(groups) and not is_met:
                break
            waiting.update(group)
            problem, descent, is_met = self._solve([number for number in everything if number not in waiting])
            waiting.difference_update(group)
            for number in group:
                if term := self._demands[number].term:
                    self._terms[number] = self._lifting.terms(term, problem.masses(descent.point))

    def _solve(self, numbers: Collection[int]) -> tuple[_Problem, NewtonResult, bool]:
        """The optimum for these demands, or else the compromise, and whether it is the optimum."""
        problem = self._problem(numbers)
        start = np.zeros(len(problem.demands))
        for number in self._potentials.keys() & numbers:
            start[problem.demands == number] = self._potentials[number]
        descent = minimise(problem.dual, start)
        if descent.has_converged or descent.is_feasible:
            self._potentials |= {n: descent.point.potentials[problem.demands == n] for n in numbers}
            return problem, descent, True
        return problem, compromise(problem.dual), False

    def _problem(self, numbers: Collection[int]) -> _Problem:
        demanded = [number for number in sorted(numbers) if number < len(self._demands)]
        terms = [self._seed, *(term for number in demanded for term in self._terms[number])]
        problem = seeded(replace(self._task, terms=terms), LIMIT)
        possible = problem.possible
        features = {
            n: feature[possible] for n in demanded if (feature := self._demands[n].feature) is not None
        }
        bounds = None
        if self._bounds and len(demanded) < len(numbers):
            bounds = BoxConstraints(self._bounds.low[possible], self._bounds.high[possible])
            if np.exp(bounds.high).sum() < 1 - 1e-12 or np.exp(self._bounds.low[~possible]).any():
                raise NothingFitsError
        dual = Dual(
            problem.log_base,
            problem.terms,
            [*problem.softness, *(1 / self._demands[number].beta for number in features)],
            np.array(list(features.values())).reshape(-1, len(problem.log_base)),
            bounds,
        )
        owners = np.array([*(term.arcs[0] for term in problem.terms), *features], np.int64)
        return _Problem(problem, dual, owners[dual.owners])

    def _clashes(self, everything: list[int], misses: Floats) -> list[list[int]]:
        """Smallest sets that cannot be met. After each, one member is set aside, and the rest is searched."""
        suspects = sorted(filter(self._is_strict, everything), key=lambda number: -misses[number])
        clashes: list[list[int]] = []
        remainders = [suspects]
        while suspects := next(filter(self._clash, remainders), []):
            likely = [number for number in suspects if misses[number] > _GIVING_WAY]
            clash = smallest_clash(likely if self._clash(likely) else suspects, self._clash)
            clashes.append(sorted(clash))
            aside = [number for number in reversed(clash) if number < len(self._demands)]
            remainders = [[other for other in suspects if other != number] for number in aside]
        return clashes

    def _is_strict(self, number: int) -> bool:
        if number == len(self._demands) or math.isinf(self._demands[number].beta):
            return True
        return any(np.isinf(term.log_table).any() for term in self._terms[number])

    def _clash(self, numbers: Collection[int]) -> bool:
        if (key := frozenset(numbers)) not in self._verdicts:
            dual = self._problem(key).dual
            # No finite confidence has a part in a clash, so all get an easy one.
            self._verdicts[key] = not minimise(dual.with_softness(np.sign(dual.softness))).has_converged
        return self._verdicts[key]
