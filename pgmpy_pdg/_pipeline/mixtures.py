"""Fit a mixture to each component of a plan, and put them together with what presolve removed."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.mixtures import MixtureNetwork
from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.postsolve import exact_blocks
from pgmpy_pdg._program.presolve import Component
from pgmpy_pdg._solvers.mixture.annealing import Mixture
from pgmpy_pdg._solvers.mixture.effort import Size, usual_steps
from pgmpy_pdg._solvers.mixture.solver import fit_mixture
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._support.memory import require_memory
from pgmpy_pdg._support.types import Progress, Scope, share_of

_HIDDEN_NAME = "component"


class MixedModel(NamedTuple):
    """The distribution that was found, and its score with the certain tables taken as met."""

    network: MixtureNetwork
    score: float
    mixtures: list[tuple[Component, Mixture]]


def mix_plan(plan: Plan, settings: Settings, progress: Progress) -> MixedModel | Component:
    """Fit the mixtures, or return a component for which none was found that avoids the zeros."""
    cardinalities = plan.domain.cardinalities
    pending = [component for component, _ in plan.components if component.terms]
    sizes = [Size.of(own.terms, own.variables, cardinalities) for own in pending]
    counts = [settings.components or size.usual_components for size in sizes]
    for size, count in zip(sizes, counts, strict=True):
        _require_room(size, count, settings.memory_limit)
    ends = list(itertools.accumulate(map(Size.work, sizes, counts), initial=0.0))
    steps = usual_steps(max(ends[-1], 1.0))
    mixtures = []
    for component, (first, end) in zip(pending, itertools.pairwise(ends), strict=True):
        report = share_of(progress, first, end - first, ends[-1])
        mixture = fit_mixture(component.terms, component.variables, cardinalities, settings, steps, report)
        if mixture is None:
            return component
        mixtures.append((component, mixture))

    states: dict[Hashable, Sequence[Hashable]] = dict(zip(plan.domain.names, plan.domain.states, strict=True))
    blocks = exact_blocks(plan, plan.domain)
    names = (_HIDDEN_NAME + f"_{number}" * (number > 1) for number in itertools.count(1))
    for component, mixture in mixtures:
        blocks += _blocks(mixture, component.variables, len(states), cardinalities)
        states[next(name for name in names if name not in states)] = range(len(mixture.weights))
    hidden = tuple(range(len(cardinalities), len(states)))
    network = MixtureNetwork(blocks, Domain(states), settings.memory_limit, hidden)
    score = math.fsum([plan.settled_score(settings.gamma), *(mixture.score for _, mixture in mixtures)])
    return MixedModel(network, score, mixtures)


def _require_room(size: Size, count: int, memory_limit: float) -> None:
    try:
        require_memory(size.bytes(count), memory_limit, f"A mixture of {count:,} components")
    except TooLargeError as error:
        if size.bytes(1) > memory_limit:
            raise
        raise TooLargeError(f"{error} Pass a lower n_components.") from None


def _blocks(mixture: Mixture, variables: Scope, hidden: int, cardinalities: Sequence[int]) -> Iterator[Block]:
    with np.errstate(divide="ignore"):
        log_tables = np.log(mixture.tables)
    yield Block((hidden,), LogFactor((hidden,), np.log(mixture.weights)))
    ends = itertools.accumulate((cardinalities[variable] for variable in variables), initial=0)
    for variable, (first, end) in zip(variables, itertools.pairwise(ends), strict=True):
        yield Block((variable,), LogFactor((variable, hidden), log_tables[first:end]))
