"""Answers from a mixture of product distributions. They are exact for it, and it is not the optimum."""

import math

import numpy as np

from pgmpy_pdg._answers.error_estimate import Ask, Estimate
from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network
from pgmpy_pdg._errors import ImpossibleEvidenceError, SolverError
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._explain.wording import words
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._pipeline.solution import Solution, approximate, infeasible
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.types import Scope


class Approximation(Optimum):
    """A mixture has no error to estimate or to tighten. Its lower bound is found only once it is needed."""

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        network, missed = self.network_for(query)
        states, doubt = network.mode(scope, query.evidence)
        return Answer(states, missed + (Finding("doubtful mode", numbers={"doubt": doubt}),) * (doubt > 1))

    def network_for(self, query: Query) -> Answer[Network]:
        best, missed = self._best_estimate(lambda network: network.joint((), query.evidence), query)
        return Answer(query.subject(best.solved.network), missed)

    def inconsistency(self, show_progress: bool) -> Answer[float]:
        solution, findings = self._report(show_progress)
        return Answer(solution.inconsistency, findings)

    def solution(self, show_progress: bool) -> Answer[Solution]:
        solution, findings = self._report(show_progress)
        if isinstance(self._lower_bound, NothingFitsError):
            return Answer(infeasible(self.plan, is_proved=True))
        return Answer(approximate(solution, self._lower_bound), findings)

    def solved(self, show_progress: bool) -> SolvedModel:
        result = self._solve(show_progress)
        if isinstance(result, NothingFitsError) and not result.is_proved:
            raise SolverError(words(self._blame(result)))
        return super().solved(show_progress)

    def _solve(self, show_progress: bool) -> SolvedModel | NothingFitsError:
        """Where the mixture misses, a narrow part of the model may show that nothing fits."""
        result = super()._solve(show_progress)
        is_missed = isinstance(result, NothingFitsError) or math.isinf(result.solution.inconsistency)
        if is_missed and isinstance(self._lower_bound, NothingFitsError):
            self._result = result = self._lower_bound
        return result

    def _misses(self, solved: SolvedModel) -> Findings:
        tolerance = self.plan.settings.tolerance
        if not (missed := [fit for fit in solved.fits if fit.outcome.certificate.violation > tolerance]):
            return ()
        certain = [term for fit in missed for term in fit.task.terms if math.isinf(term.beta)]
        violation = max(fit.outcome.certificate.violation for fit in missed)
        numbers = {"violation": violation, "tolerance": tolerance}
        return (Finding("missed certain tables", self.plan.names_of(certain), numbers=numbers),)

    def _best_estimate(self, ask: Ask, query: Query) -> Answer[Estimate]:
        solved = self.solved(query.show_progress)
        if (posterior := ask(query.subject(solved.network))).log_evidence > -math.inf:
            return Answer(Estimate(solved, posterior, 1.0, False), self._misses(solved))
        message = f"The evidence {query.description} has probability zero"
        if any(np.isneginf(fit.outcome.candidate.log_conditionals).any() for fit in solved.fits):
            message += (
                " under the mixture. To avoid the tables' zeros, it also leaves out some rare states that "
                "they allow. Replace the zeros by small numbers, as pseudo_count does, or raise n_components"
            )
        raise ImpossibleEvidenceError(f"{message}.")
