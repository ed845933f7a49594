"""Find where the graph gave way in an answer."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.network import NO_EVIDENCE
from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._explain.concluded_mechanisms import concluded_mechanisms
from pgmpy_pdg._explain.findings import Finding, Findings, present
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.mechanisms import Mechanism, causal_order, find_mechanisms
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._program.sum_product import collect
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import Floats, Scope

# A probability that differs by this factor from the graph's shows a dependence that a modeller would notice.
_NOTICEABLE_RATIO = 1.25
# A difference counts if it is this many times the solver's error, which is taken to be at least the second.
_ERROR_MARGIN, _LEAST_ERROR = 10, 1e-9
# A mixture has no such error, and a smaller difference than this is as likely to be its noise.
_MIXTURE_NOISE = 0.003
# The places that a message names. Each takes a search, and a few are enough to go on.
_MOST_PLACES = 6

# Scores each entry of a table against its reference. It is 0 where there is nothing to report.
_Departure = Callable[[Floats, Floats], Floats]


class _Place(NamedTuple):
    """The answer's marginal on some variables, beside the one that it is compared with."""

    scope: Scope
    answer: Floats
    reference: Floats

    def narrowed(self, departure: _Departure, order: Iterable[int]) -> "_Place":
        """Sum out each variable in turn, unless the departure would go with it."""
        scope, answer, reference = self
        for variable in order:
            axis = scope.index(variable)
            smaller = answer.sum(axis), reference.sum(axis)
            if len(scope) > 1 and departure(*smaller).any():
                scope, (answer, reference) = scope[:axis] + scope[axis + 1 :], smaller
        return _Place(scope, answer, reference)

    def finding(self, code: str, departure: _Departure, domain: Domain) -> Finding:
        """The state that departs most, with its probability in the answer and in the reference."""
        index = np.unravel_index(departure(self.answer, self.reference).argmax(), self.answer.shape)
        pairs = zip(self.scope, index, strict=True)
        state = joined(f"{domain.names[v]} = {domain.states[v][number]}" for v, number in pairs)
        numbers = {"answer": float(self.answer[index]), "reference": float(self.reference[index])}
        return Finding(code, (), tuple(domain.names[v] for v in self.scope), numbers, {"state": state})


def find_damage(solved: SolvedModel) -> Findings:
    """The independences and the possible state that the answer has lost, if any."""
    plan = solved.plan
    # Records have no independences to lose, and their rows are no states that a message could name.
    if not plan.tasks or plan.lifting:
        return ()
    if plan.is_mixed:
        # Its one cluster is too large to look at, so the sources of each table stand in.
        clusters = [tuple(sorted(t.sources)) for task in plan.tasks for t in task.terms if t.alpha]
        noise = _MIXTURE_NOISE
    else:
        clusters = [cluster for task in plan.tasks for cluster in task.tree.clusters]
        noise = _ERROR_MARGIN * max(solved.solution.error, _LEAST_ERROR)
    dependence = None
    with contextlib.suppress(TooLargeError):
        dependence = _find_dependence(solved, clusters, noise)
    return present(dependence, _find_zero(solved.compiled, solved.plan.domain, noise))


def _find_dependence(solved: SolvedModel, clusters: Sequence[Scope], noise: float) -> Finding | None:
    """Compare each cluster's marginal with that of the network which has the answer's tables."""
    network, domain = solved.network, solved.plan.domain
    mechanisms = _acyclic_part(solved.plan.arcs, domain, solved.plan.tasks)
    rank = {
        domain.numbers[v]: number for number, mechanism in enumerate(mechanisms) for v in mechanism.targets
    }
    parts = dict.fromkeys(tuple(variable for variable in cluster if variable in rank) for cluster in clusters)
    if not (scopes := [scope for scope in parts if len({rank[variable] for variable in scope}) > 1]):
        return None

    def departure(answer: Floats, reference: Floats) -> Floats:
        low, high = np.minimum(answer, reference), np.maximum(answer, reference)
        is_noticeable = (high > _NOTICEABLE_RATIO * low) & (high - low > noise)
        return is_noticeable * (np.sqrt(high) - np.sqrt(low))

    on_graph = network.with_blocks(concluded_mechanisms(network, mechanisms, domain))
    tables = (side.joints(scopes, NO_EVIDENCE).tables for side in (network, on_graph))
    places = map(_Place, scopes, *tables)
    found: dict[Scope, _Place] = {}
    for place in _worst_first(places, departure):
        # Effects go first, since they only echo what happened among their causes. So does a lone variable.
        place = place.narrowed(departure, sorted(place.scope, key=rank.__getitem__, reverse=True))
        if len({rank[variable] for variable in place.scope}) > 1:
            found.setdefault(place.scope, place)
        if len(found) == _MOST_PLACES:
            break
    worst = [
        p.finding("dependent variables", departure, domain) for p in _worst_first(found.values(), departure)
    ]
    return Finding("dependence", parts=tuple(worst)) if worst else None


def _acyclic_part(arcs: Sequence[Arc], domain: Domain, tasks: Sequence[Task]) -> list[Mechanism]:
    """The mechanisms of solved variables that form a Bayesian network with their ancestors, causes first."""
    trees = {variable: task.tree for task in tasks for variable in task.variables}
    arcs = [arc for arc in arcs if domain.numbers[arc.targets[0]] in trees]
    mechanisms = find_mechanisms(arcs)
    # A cause that only marginals speak of is a root. If a larger table does, the graph leaves it open.
    spoken_for = {v for arc in arcs if arc.alpha or arc.sources or arc.targets[1:] for v in arc.targets}
    causes = dict.fromkeys(variable for mechanism in mechanisms for variable in mechanism.sources)
    roots = [Mechanism((), (variable,), []) for variable in causes if variable not in spoken_for]
    part: list[Mechanism] = []
    placed: set[Hashable] = set()
    for mechanism in causal_order(roots + mechanisms)[0]:
        scope = domain.scope(mechanism.targets + mechanism.sources)
        if placed.issuperset(mechanism.sources) and trees[scope[0]].covers(scope):
            part.append(mechanism)
            placed.update(mechanism.targets)
    return part


def _find_zero(fits: Sequence[Fit], domain: Domain, noise: float) -> Finding | None:
    """A state that the answer rules out, though the product of all the tables allows it."""

    def departure(answer: Floats, reference: Floats) -> Floats:
        return (answer == 0) * reference

    for fit in fits:
        problem, candidate = fit.task.problem, fit.outcome.candidate
        # A cone solver reaches no exact zero. Its comparison is Newton's answer, which does.
        exact = candidate.log_conditionals if candidate.comparison is None else candidate.comparison
        if not (np.isneginf(exact).any() or np.isneginf(candidate.log_conditionals).any()):
            continue
        both = problem.log_marginals(candidate.log_conditionals), problem.log_marginals(exact)
        is_zero = np.isneginf(both).any(axis=0) & (np.maximum(*both) < math.log(noise))
        supports = fit.task.spread_factors(np.where(is_zero, -np.inf, 0.0))
        # The solver also drops what the tables themselves make very improbable. That underflows here too.
        product = problem.log_marginals(collect(problem.layout, problem.log_tables, False)[0])
        places = (
            _Place(support.scope, np.exp(support.values), np.exp(allowed.values))
            for support, allowed in zip(supports, fit.task.spread_factors(product), strict=True)
        )
        for place in _worst_first(places, departure):
            return place.narrowed(departure, reversed(place.scope)).finding("ruled out", departure, domain)
    return None


def _worst_first(places: Iterable[_Place], departure: _Departure) -> list[_Place]:
    """The places that depart from their references at all."""
    scored = [(score, place) for place in places if (score := departure(place.answer, place.reference).max())]
    return [place for _, place in sorted(scored, key=lambda pair: -pair[0])]
