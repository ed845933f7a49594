"""Answers from the one best distribution, which is solved for as tightly as each of them needs."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from pgmpy_pdg._answers import error_estimate
from pgmpy_pdg._answers.error_estimate import Ask, Estimate, solve_warning
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network, Posterior
from pgmpy_pdg._errors import ImpossibleEvidenceError, InfeasibleModelError, TimeLimitError, TooLargeError
from pgmpy_pdg._explain.infeasibility import describe_infeasibility
from pgmpy_pdg._explain.width.advice import Width
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import is_auto_positive
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.solution import Solution
from pgmpy_pdg._pipeline.solve import Infeasible, solve_plan
from pgmpy_pdg._pipeline.solved_model import SolvedModel
from pgmpy_pdg._pipeline.warm_start import COLD_START, WarmStart
from pgmpy_pdg._program.problem import exceeds_beta
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.registry import NEWTON, SolverEntry
from pgmpy_pdg._support.gamma import gamma_text
from pgmpy_pdg._support.progress import progress_bar
from pgmpy_pdg._support.text import sentences
from pgmpy_pdg._support.types import Floats, Progress, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# Each tighter solve multiplies the tolerance by this. Newton's method gains three digits in a step or two.
_TIGHTENING = 1e-3
# This is already below the rounding of a probability near 1, so a tighter tolerance would change nothing.
_TIGHTEST_TOLERANCE = 1e-18
# A tighter solve whose own error is this large has broken down, and is no use for rare evidence.
_BREAKDOWN_ERROR = 1e-3
# The tolerance that is suggested for a slow solve, as it is written in a call.
_LOOSE_TOLERANCE = "1e-3"


class Optimum:
    """The `Answers` of the one best distribution, which is solved for when it is first needed.

    Tighter solves are kept beside the first. Every query tries them in the same order, so no answer depends
    on the queries before it. `previous` is the optimum of a similar model, for a warm start. `advises` says
    that the settings are the user's own, so that a slow or refused solve may suggest others. `has_given_tree`
    says that the plan's tree is the user's too.
    """

    def __init__(
        self,
        plan: Plan,
        solver: SolverEntry,
        settings: Settings,
        previous: "Optimum | None" = None,
        advises: bool = False,
        has_given_tree: bool = False,
    ) -> None:
        self._plan = plan
        self._solver = solver
        self._settings = settings
        self._advises = advises
        self._has_given_tree = has_given_tree
        self._result: SolvedModel | Infeasible | None = None
        self._tighter: dict[int, SolvedModel | None] = {}
        self._blame_text = ""
        self._warm = COLD_START
        if previous and (earlier := previous.first_solve) and not solver.is_cone:
            # Further variables at the end change no number of the others.
            shared = zip(plan.domain.cardinalities, previous._plan.domain.cardinalities, strict=False)
            if all(ours == theirs for ours, theirs in shared):
                same_task = previous._solver == solver and previous._settings == settings
                self._warm = WarmStart(earlier.components, same_task)

    def prepare(self, show_progress: bool) -> None:
        self.solved(show_progress)

    def posterior(self, scope: Scope, joint: bool, query: Query) -> Answer[list[Floats]]:
        def ask(network: Network) -> Posterior:
            return (network.joint if joint else network.marginals)(scope, query.evidence)

        best, warning = self._best_estimate(ask, query)
        return Answer(best.posterior.tables, warning)

    def probability(self, states: dict[int, int], query: Query) -> Answer[float]:
        best, warning = self._best_estimate(
            lambda network: network.probability(states, query.evidence), query
        )
        return Answer(min(float(best.posterior.tables[0]), 1.0), warning)

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        evidence, solved = query.evidence, self.solved(query.show_progress)
        states = solved.network.mode(scope, evidence)
        best, warning = self._best_estimate(lambda network: network.probability(states, evidence), query)
        return Answer(states if best.solved is solved else best.solved.network.mode(scope, evidence), warning)

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        network, warning = self.network(query.show_progress)
        return Answer(network.beliefs(tree, scopes), warning)

    def solution(self, show_progress: bool) -> Answer[Solution]:
        """The report of the solve. A model that nothing fits has one too."""
        result = self._solve(show_progress)
        if isinstance(result, Infeasible) and not result.is_proved:
            return Answer(result.solution, self._blame(result))
        return Answer(result.solution, self._miss_warning(result.solution))

    def inconsistency(self, show_progress: bool) -> Answer[float]:
        solution, warning = self.solution(show_progress)
        return Answer(solution.inconsistency, warning)

    def exported(self, show_progress: bool) -> Answer[tuple[Network, Domain]]:
        network, warning = self.network(show_progress)
        return Answer((network.without_rows(), self._plan.origin.domain), warning)

    @property
    def first_solve(self) -> SolvedModel | None:
        """The first solve, if it has run and found a distribution."""
        return self._result if isinstance(self._result, SolvedModel) else None

    def solved(self, show_progress: bool) -> SolvedModel:
        """The first solve. Raise InfeasibleModelError if nothing fits."""
        result = self._solve(show_progress)
        if isinstance(result, Infeasible):
            raise InfeasibleModelError(self._blame(result))
        return result

    def network(self, show_progress: bool) -> Answer[Network]:
        """The distribution, as the first solve found it."""
        solved = self.solved(show_progress)
        return Answer(solved.network, self._miss_warning(solved.solution))

    def network_for(self, query: Query) -> Answer[Network]:
        """The distribution, solved for as tightly as conditioning it on the query's evidence needs."""
        evidence = query.evidence
        first = self.solved(query.show_progress).network
        ancestors = query.subject(first).ancestors(evidence.variables)
        if query.do:
            ancestors |= query.do.effects
        scopes: list[Scope] = [
            (),
            *((variable,) for variable in sorted(ancestors - evidence.observed.keys())),
        ]
        best, warning = self._best_estimate(lambda network: network.joints(scopes, evidence), query)
        return Answer(query.subject(best.solved.network), warning)

    def local_minimum_warning(self) -> str | None:
        """The text of the `LocalMinimumWarning`, if a solve has run and its minimum is only local."""
        if not ((solved := self.first_solve) and solved.solution.descent):
            return None
        gamma = self._settings.gamma
        terms = [
            term for component in solved.components if component.outcome.descent for term in component.terms
        ]
        concave = [
            term
            for term in terms
            if term.arcs
            and term.alpha
            and (not term.beta or exceeds_beta(gamma.weight, term.alpha, term.beta))
        ]
        if not concave:
            return None  # At γ = ∞ the minimum that the tables lead to is the one that was asked for.
        arcs, least_ratio = self._plan.name_arcs(concave), min(term.beta / term.alpha for term in concave)
        cause = f"gamma = {gamma.weight:g} exceeds beta/alpha of the arcs {arcs}"
        remedy = f'The answer is unique at "0+", at "auto", and for gamma <= {least_ratio:g}.'
        if least_ratio == 0:
            cause = cause if gamma.is_positive else f"The arcs {arcs} have alpha > 0 but beta = 0"
            remedy = "query_bounds gives what the numbers alone determine."
        return (
            f"{cause}, so the problem is not convex. The answer is a local minimum: another distribution may "
            f"fit as well or better, and restarts=n looks for a better one. {remedy}"
        )

    @cached_property
    def _width(self) -> Width:
        return Width(self._plan, self._solver, self._settings, has_given_tree=self._has_given_tree)

    def _blame(self, result: Infeasible) -> str:
        self._blame_text = self._blame_text or describe_infeasibility(result, self._plan, self._settings)
        return self._blame_text

    def _solve(self, show_progress: bool) -> SolvedModel | Infeasible:
        if self._result is None:
            try:
                with self._solving(show_progress) as progress:
                    self._result = solve_plan(
                        self._plan, self._solver, self._settings, progress, None, self._warm
                    )
            except TooLargeError as error:
                raise (self._width.explained(error) if self._advises else error) from None
            self._warm = COLD_START
        return self._result

    @contextlib.contextmanager
    def _solving(self, show_progress: bool) -> Iterator[Progress]:
        """Show a bar while a solve runs. It names any cheaper settings, and so does a TimeLimitError."""
        try:
            with progress_bar(show_progress, self._cheaper_settings) as progress:
                yield progress
        except TimeLimitError as error:
            if advice := self._cheaper_settings():
                raise TimeLimitError(f"{error} {advice}") from None
            raise

    @property
    def _is_auto_cheaper(self) -> bool:
        return self._advises and self._settings.gamma.is_limit and is_auto_positive(self._plan.origin.arcs)

    def _miss_warning(self, solution: Solution) -> str | None:
        if (warning := solve_warning(solution)) and self._is_auto_cheaper:
            return f'{warning} The answer at gamma="auto" is another one, but easier to find.'
        return warning

    def _cheaper_settings(self) -> str:
        if not (self._advises and self._settings.gamma.is_limit):
            return ""
        cheaper = ['gamma="auto"'] if self._is_auto_cheaper else []
        if self._settings.tolerance < float(_LOOSE_TOLERANCE):
            cheaper.append(f"tolerance={_LOOSE_TOLERANCE}")
        return f"Cheaper settings: {' or '.join(cheaper)}." if cheaper else ""

    def _best_estimate(self, ask: Ask, query: Query) -> Answer[Estimate]:
        """Ask the first solve, and then tighter ones for as long as the answer may miss the tolerance."""
        first = self.solved(query.show_progress)
        best = error_estimate.estimate(first, ask, query)
        # At 0⁺ and on the boundary of a local minimum, a zero can be the solver's and not the tables'.
        zeros_are_exact = not first.compiled or (
            self._settings.gamma.is_positive and not first.solution.descent
        )
        can_tighten = not self._solver.is_cone
        missed = self._miss_warning(first.solution)
        # A solver that missed its own tolerance has already done what it can.
        if can_tighten and not missed and not (best.may_be_impossible and zeros_are_exact):
            best = self._refine(best, ask, query)
        if best.posterior.log_evidence == -math.inf or (best.may_be_impossible and not zeros_are_exact):
            proviso = "" if zeros_are_exact else ", or too little to tell it from zero"
            cause = "" if zeros_are_exact else self._blame_gamma(first, query)
            raise ImpossibleEvidenceError(
                f"The evidence {query.description} has probability zero{proviso}.{cause}"
            )
        if missed and not query.description:
            return Answer(best, missed)  # Without evidence, the estimate's warning would say the same again.
        return Answer(best, sentences(missed, error_estimate.estimate_warning(best, query, can_tighten)))

    def _blame_gamma(self, solved: SolvedModel, query: Query) -> str:
        """A further sentence, if the tables allow evidence that the answer rules out."""
        allowed = query.subject(solved.allowed_states())
        if allowed.joint((), query.evidence).log_evidence == -math.inf:
            return ""
        gamma = self._settings.gamma
        if gamma.is_limit:
            return (
                ' No table forbids it: the limit gamma="0+" ruled it out, to ease a conflict between tables. '
                'Pass gamma="auto" or math.inf.'
            )
        return f" No table forbids it: the local minimum at gamma={gamma_text(gamma.value)} ruled it out."

    def _refine(self, best: Estimate, ask: Ask, query: Query) -> Estimate:
        level = 0
        while best.error > query.tolerance:
            tighter = self._tightened(level, query.show_progress)
            # Once rounding outweighs the answer's error, going on only adds to it.
            if tighter is None or tighter.solution.error >= min(best.error, _BREAKDOWN_ERROR):
                break
            best = error_estimate.better(best, error_estimate.estimate(tighter, ask, query))
            level += 1
        return best

    def _tightened(self, level: int, show_progress: bool) -> SolvedModel | None:
        """The solve that is `level + 1` times tightened, or None if there is nothing more to gain."""
        if level not in self._tighter:
            start = self._tighter[level - 1] if level else self.solved(show_progress)
            self._tighter[level] = None if start is None else self._tighten(start, level, show_progress)
        return self._tighter[level]

    def _tighten(self, start: SolvedModel, level: int, show_progress: bool) -> SolvedModel | None:
        tolerance = self._settings.tolerance * _TIGHTENING ** (level + 1)
        settings = replace(self._settings, tolerance=max(tolerance, _TIGHTEST_TOLERANCE))
        if settings.gamma.is_limit and start.compiled:
            # A rare event can still be drifting when all common ones are at rest, so γ is made to fall on.
            made = max(component.outcome.candidate.extrapolations for component in start.compiled)
            if made <= level:
                return None
            settings = replace(settings, extrapolations=made + 1)
        elif start.solution.tolerance <= _TIGHTEST_TOLERANCE:
            return None
        try:
            with self._solving(show_progress) as progress:
                result = solve_plan(self._plan, NEWTON, settings, progress, start)
        except TooLargeError:
            return None  # "auto" had turned to a cone solver.
        return result if isinstance(result, SolvedModel) else None
