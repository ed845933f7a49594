"""Answer a query from inconsistencies alone."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_pdg._answers.export import to_factor
from pgmpy_pdg._answers.inquiry import Inquiry
from pgmpy_pdg._answers.options import Options, checked_solver
from pgmpy_pdg._answers.query import describe_evidence, read_evidence, read_scope
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._errors import ImpossibleEvidenceError, InvalidInputError
from pgmpy_pdg._explain.findings import Finding
from pgmpy_pdg._explain.wording import issue
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import merged_weights
from pgmpy_pdg._models.validation import checked_tolerance
from pgmpy_pdg._models.weights import is_concave
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.solution import summarise
from pgmpy_pdg._program.indicators import indicator_chain
from pgmpy_pdg._solvers.bracketing import Bracket, Measurement
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.gamma import Gamma, GammaArgument
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import listing

# A minimum can be placed only to about the square root of the values' error, so this is looser than `query`.
_DEFAULT_TOLERANCE = 1e-4
# Each joint state of the query keeps a copy of the model.
_BYTES_PER_STATE = 10_000
# The relative error that summing leaves in a score, and that its duality gap does not count.
_SCORE_ROUNDING = 1e-14


def query_by_inconsistency(
    model: ProbabilisticDependencyGraph,
    variables: Iterable[Hashable],
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    gamma: GammaArgument | None = None,
    solver: str = "auto",
    tolerance: float = _DEFAULT_TOLERANCE,
) -> DiscreteFactor:
    """Return the posterior that `ConvexPDGInference.query` gives, without reading any solved distribution.

    Adding the belief "this event has probability p" never lowers a model's inconsistency, and leaves it as
    it was only if p is the event's probability. The inconsistency is convex in p, so comparing its values
    brackets that p. This takes some 30 solves for each state, where `query` takes one in all: it shows that
    inconsistency is as hard as inference, and serves as a check.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph
    variables, evidence
        As in `ConvexPDGInference.query`.
    gamma : float or "auto", optional
        Positive, and at most what ``"auto"`` comes to. The default is the model's `gamma`. At ``"0+"`` the
        inconsistency is blind to SInc.
    solver : str
        As in `ConvexPDGInference`.
    tolerance : float
        The absolute error allowed. The brackets can close only to about the square root of the
        inconsistency's own error, and an answer that may miss comes with an `AccuracyWarning`.

    Raises
    ------
    InvalidInputError
        If an argument is invalid.
    ImpossibleEvidenceError
        If the evidence cannot be told from impossible.
    InfeasibleModelError
        If the inconsistency is infinite.

    References
    ----------
    Richardson, Halpern and De Sa, "Inference for Probabilistic Dependency Graphs", UAI 2023.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, query_by_inconsistency
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("X", 2)
    >>> _ = pdg.add_arc([], "X", [0.7, 0.3]), pdg.add_arc([], "X", [0.7, 0.3])
    >>> query_by_inconsistency(pdg, ["X"], gamma=1).values.round(3)
    array([0.845, 0.155])
    """
    model = as_model(model, ProbabilisticDependencyGraph)
    if not checked_solver(solver).is_exact:
        raise InvalidInputError('This needs exact inconsistencies, and solver="mixture" gives only bounds.')
    model.check_model()
    inquiry = Inquiry(model, gamma, Options(solver, show_progress=False))
    _require_convex(model, inquiry.settings.gamma)
    tolerance, domain = checked_tolerance(tolerance, _DEFAULT_TOLERANCE), inquiry.domain
    observed = read_evidence(domain, evidence)
    scope = read_scope(domain, variables, observed)
    domain.require_room([scope], _BYTES_PER_STATE, DEFAULT_MEMORY_LIMIT, "This query")
    inquiry.run(inquiry.network)

    shape = [domain.cardinalities[variable] for variable in scope]
    events = (observed | dict(zip(scope, states, strict=True)) for states in np.ndindex(*shape))
    brackets = [Bracket(_with_belief(model, inquiry.plan, event)) for event in events]
    while True:
        lows, highs = np.array([bracket.ends for bracket in brackets]).T
        middles = (lows + highs) / 2
        error = float((middles - lows).sum() / middles.sum())
        unfinished = [bracket for bracket in brackets if not bracket.exhausted]
        if error <= tolerance or not unfinished:
            break
        max(unfinished, key=lambda bracket: bracket.ends[1] - bracket.ends[0]).narrow()

    if observed and not lows.any():
        raise ImpossibleEvidenceError(
            f"The evidence {describe_evidence(domain, observed)} has probability zero, or too little for the "
            "inconsistency to tell it from zero."
        )
    if error > tolerance:
        issue((Finding("close inconsistencies", numbers={"error": error, "tolerance": tolerance}),))
    return to_factor(scope, (middles / middles.sum()).reshape(shape), domain)


def _require_convex(model: ProbabilisticDependencyGraph, gamma: Gamma) -> None:
    if gamma.is_infinite:
        raise InvalidInputError('gamma must be finite, or the inconsistency need not be convex. Use "auto".')
    if not gamma.is_positive:
        raise InvalidInputError(
            f"gamma must be positive: at {gamma.value!r} the inconsistency is the same for every best fit."
        )
    groups = [g for g in merged_weights(model.arcs) if is_concave(gamma.weight, g.alpha, g.beta)]
    if concave := [arc.name for group in groups for arc in group.arcs]:
        raise InvalidInputError(
            f"gamma = {gamma.weight:g} exceeds beta/alpha of the arcs {listing(concave)}, so the "
            "inconsistency need not be convex in a probability."
        )


def _with_belief(
    model: ProbabilisticDependencyGraph, plan: Plan, event: dict[int, int]
) -> Callable[[float], Measurement]:
    """The inconsistency of the model with the belief P(event) = p, as a function of p."""
    extended, domain, gamma = model.copy(), plan.domain, plan.settings.gamma.weight
    # Any weight gives the same minimum, and one like the model's makes it about as sharp as it can be.
    beta = max([gamma, *(arc.beta for arc in model.arcs if math.isfinite(arc.beta))])
    names: list[Hashable] = [*domain.names, *(object() for _ in event)]
    for sources, bit, table in indicator_chain(event, domain.cardinalities, first_bit=len(domain.names)):
        extended.add_variable(names[bit], 2)
        extended.add_arc([names[source] for source in sources], [names[bit]], table.T, alpha=0, beta=beta)
    extended.add_arc([], names[-1:], [0.5, 0.5], alpha=0, beta=beta)
    believing = Plan(extended.arcs, Domain(extended.states), plan.settings, plan.solver)
    *others, belief = believing.terms

    def inconsistency(probability: float) -> Measurement:
        with np.errstate(divide="ignore"):
            believed = replace(belief, log_table=np.log([[1 - probability, probability]]))
        prepared = believing.with_terms([*others, believed])
        try:
            with cancellation.stoppable(None), believing.solved_domain.naming_refusals():
                solution = summarise(prepared, prepared.solve())
        except NothingFitsError:
            return Measurement(math.inf, math.inf)
        rounding = _SCORE_ROUNDING * max(abs(solution.inconsistency), beta)
        return Measurement(solution.inconsistency, solution.gap + rounding)

    return inconsistency
