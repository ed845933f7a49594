"""Answers from the one best distribution, which is solved for as tightly as each of them needs."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from pgmpy_pdg._answers import error_estimate
from pgmpy_pdg._answers.error_estimate import Ask, Estimate
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network, Posterior
from pgmpy_pdg._errors import ImpossibleEvidenceError, InfeasibleModelError, TimeLimitError, TooLargeError
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._explain.infeasibility import blame
from pgmpy_pdg._explain.width.advice import Width
from pgmpy_pdg._explain.wording import words
from pgmpy_pdg._models.gamma_choice import is_auto_positive
from pgmpy_pdg._pipeline.plan import Plan, SolvedModel
from pgmpy_pdg._pipeline.solution import Solution, approximate, infeasible
from pgmpy_pdg._solvers.protocol import Shortcut
from pgmpy_pdg._solvers.registry import NEWTON
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.gamma import gamma_text
from pgmpy_pdg._support.progress import progress_bar
from pgmpy_pdg._support.types import Floats, Progress, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# Each tighter solve multiplies the tolerance by this. Newton's method gains three digits in a step or two.
_TIGHTENING = 1e-3
# This is already below the rounding of a probability near 1, so a tighter tolerance would change nothing.
_TIGHTEST_TOLERANCE = 1e-18
# A tighter solve whose error is this large has broken down, and is no use for rare evidence.
_BREAKDOWN_ERROR = 1e-3
# The tolerance that is suggested for a slow solve, as it is written in a call.
_LOOSE_TOLERANCE = "1e-3"


class Optimum:
    """The `Answers` of the one best distribution, which is solved for when it is first needed.

    Tighter solves are kept beside the first. Every query tries them in the same order, so no answer depends
    on the queries before it. `hint` is the solve of a similar model, for a warm start. `advises` says that
    the settings are the user's, so that a slow or refused solve may suggest others.
    """

    def __init__(self, plan: Plan, hint: SolvedModel | None = None, advises: bool = False) -> None:
        self.plan, self._settings, self._advises = plan, plan.settings, advises
        self._hints = hint.fits if hint else []
        self._result: SolvedModel | NothingFitsError | None = None
        self._tighter: dict[int, SolvedModel | None] = {}
        self._blamed: Finding | None = None

    def prepare(self, show_progress: bool) -> None:
        self.solved(show_progress)

    def posterior(self, scope: Scope, joint: bool, query: Query) -> Answer[list[Floats]]:
        def ask(network: Network) -> Posterior:
            return (network.joint if joint else network.marginals)(scope, query.evidence)

        best, findings = self._best_estimate(ask, query)
        return Answer(best.posterior.tables, findings)

    def probability(self, states: dict[int, int], query: Query) -> Answer[float]:
        evidence = query.evidence
        best, findings = self._best_estimate(lambda network: network.probability(states, evidence), query)
        return Answer(min(float(best.posterior.tables[0]), 1.0), findings)

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        evidence, solved = query.evidence, self.solved(query.show_progress)
        states = solved.network.mode(scope, evidence).states
        best, findings = self._best_estimate(lambda network: network.probability(states, evidence), query)
        if best.solved is not solved:
            states = best.solved.network.mode(scope, evidence).states
        return Answer(states, findings)

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        network, findings = self.network(query.show_progress)
        return Answer(network.beliefs(tree, scopes), findings)

    def solution(self, show_progress: bool) -> Answer[Solution]:
        """The report of the solve. A model that nothing fits has one too."""
        solution, findings = self._report(show_progress)
        if self.plan.solver.is_exact or solution.status == "infeasible":
            return Answer(solution, findings)
        bound = math.inf if isinstance(self._lower_bound, NothingFitsError) else self._lower_bound
        return Answer(approximate(solution, bound), findings)

    def inconsistency(self, show_progress: bool) -> Answer[float]:
        solution, findings = self.solution(show_progress)
        return Answer(solution.inconsistency, findings)

    @property
    def first_solve(self) -> SolvedModel | None:
        """The first solve, if it has run and found a distribution."""
        return self._result if isinstance(self._result, SolvedModel) else None

    def solved(self, show_progress: bool) -> SolvedModel:
        """The first solve. Raise InfeasibleModelError if nothing fits."""
        result = self._solve(show_progress)
        if isinstance(result, NothingFitsError):
            raise InfeasibleModelError(words(self._blame(result)))
        return result

    def network(self, show_progress: bool) -> Answer[Network]:
        """The distribution, as the first solve found it."""
        solved = self.solved(show_progress)
        return Answer(solved.network, self._misses(solved))

    def network_for(self, query: Query) -> Answer[Network]:
        """The distribution, after any intervention, and as exact as conditioning on the evidence needs."""
        evidence = query.evidence
        first = self.solved(query.show_progress).network
        ancestors = query.subject(first).ancestors(evidence.variables)
        if query.do:
            ancestors |= query.do.effects
        scopes: list[Scope] = [(), *((v,) for v in sorted(ancestors - evidence.observed.keys()))]
        best, findings = self._best_estimate(lambda network: network.joints(scopes, evidence), query)
        return Answer(query.subject(best.solved.network), findings)

    def tighter_solves(self, show_progress: bool) -> Iterator[SolvedModel]:
        """Ever tighter solves, for as long as there is something to gain."""
        start = self.solved(show_progress)
        for level in () if self.plan.solver.cone else itertools.count():
            if level not in self._tighter:
                self._tighter[level] = self._tighten(start, level, show_progress)
            if (tighter := self._tighter[level]) is None:
                return
            yield (start := tighter)

    @cached_property
    def _lower_bound(self) -> float | NothingFitsError:
        try:
            return self.plan.lower_bound()
        except NothingFitsError as error:
            return NothingFitsError(term for term in error.terms if term.is_strict)

    @cached_property
    def _width(self) -> Width:
        return Width(self.plan)

    def _blame(self, error: NothingFitsError) -> Finding:
        self._blamed = self._blamed or blame(error, self.plan)
        return self._blamed

    def _report(self, show_progress: bool) -> Answer[Solution]:
        result = self._solve(show_progress)
        if isinstance(result, SolvedModel):
            return Answer(result.solution, self._misses(result))
        solution = infeasible(self.plan, result.is_proved)
        return Answer(solution, () if result.is_proved else (self._blame(result),))

    def _solve(self, show_progress: bool) -> SolvedModel | NothingFitsError:
        if self._result is None:
            try:
                with self._solving(show_progress) as progress:
                    self._result = SolvedModel(self.plan, progress, self._hints)
            except NothingFitsError as error:
                # The error itself would keep the solver's arrays alive.
                self._result = NothingFitsError(error.terms, error.is_proved)
            except TooLargeError as error:
                raise (self._width.explained(error) if self._advises else error) from None
            self._hints = []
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
        return self._advises and self._settings.gamma.is_limit and is_auto_positive(self.plan.arcs)

    def _misses(self, solved: SolvedModel) -> Findings:
        missed = error_estimate.missed_by_solve(solved.solution)
        return (*missed, Finding("auto is easier")) if missed and self._is_auto_cheaper else missed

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
        is_interior = self._settings.gamma.is_positive and not first.solution.descent
        zeros_are_exact = is_interior or all(isinstance(fit.method, Shortcut) for fit in first.fits)
        can_tighten, missed = not self.plan.solver.cone, self._misses(first)
        # A solver that missed the tolerance has already done what it can.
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
        return Answer(best, missed + error_estimate.missed_by_estimate(best, query, can_tighten))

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
        for tighter in self.tighter_solves(query.show_progress) if best.error > query.tolerance else ():
            # Once rounding outweighs the answer's error, going on only adds to it.
            if tighter.solution.error >= min(best.error, _BREAKDOWN_ERROR):
                break
            best = error_estimate.better(best, error_estimate.estimate(tighter, ask, query))
            if best.error <= query.tolerance:
                break
        return best

    def _tighten(self, start: SolvedModel, level: int, show_progress: bool) -> SolvedModel | None:
        tolerance = self._settings.tolerance * _TIGHTENING ** (level + 1)
        settings = replace(self._settings, tolerance=max(tolerance, _TIGHTEST_TOLERANCE))
        if settings.gamma.is_limit and start.compiled:
            # A rare event can still be drifting when all common ones are at rest, so γ is made to fall on.
            made = max(fit.outcome.candidate.extrapolations for fit in start.compiled)
            if made <= level:
                return None
            settings = replace(settings, extrapolations=made + 1)
        elif start.solution.tolerance <= _TIGHTEST_TOLERANCE:
            return None
        try:
            with self._solving(show_progress) as progress:
                return SolvedModel(self.plan.using(settings, NEWTON), progress, resumed=start.fits)
        except (TooLargeError, NothingFitsError):
            return None  # "auto" had turned to a cone solver, or the tables are met only to the tolerance.
