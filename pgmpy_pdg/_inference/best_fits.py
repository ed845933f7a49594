"""Answers at γ = 0, which have to hold for every minimiser of OInc."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pgmpy_pdg._errors import ImpossibleEvidenceError, SolverError, UndeterminedError
from pgmpy_pdg._inference import accuracy
from pgmpy_pdg._inference.constraints import Constraints, evidence_chain
from pgmpy_pdg._inference.factors import LogFactor, product
from pgmpy_pdg._inference.optimum import Optimum
from pgmpy_pdg._inference.plan import make_plan
from pgmpy_pdg._inference.progress import progress_bar
from pgmpy_pdg._inference.question import Question
from pgmpy_pdg._inference.variables import Variables
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.validation import listing
from pgmpy_pdg._program.problem import Problem, compile_problem
from pgmpy_pdg._program.terms import Floats
from pgmpy_pdg._solvers.polytope import Polytope
from pgmpy_pdg._solvers.protocol import Settings, allowed_gap
from pgmpy_pdg._solvers.ratios import Bounds, conditional_bounds
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.elimination import Scope

# The tables must be solved for more exactly than the linear programs hold them, which no cone solver does.
_TABLE_TOLERANCE = 1e-10
_BYTES_PER_ENTRY = 1_500
_ADVICE = 'query_bounds gives the range, and gamma="0+" lets the structure choose within it.'


class BestFits:
    """Each answer is returned with what to tell the user if it may miss the tolerance."""

    def __init__(self, arcs: Sequence[Arc], variables: Variables, settings: Settings, reduce: bool) -> None:
        self._arcs = arcs
        self._variables = variables
        self._settings = replace(settings, gamma=0.0, tolerance=_TABLE_TOLERANCE, any_best_fit=False)
        self._reduce = reduce
        self._constraints: Constraints | None = None
        self._solve_error = 0.0

    def bounds(
        self, scope: Scope, joint: bool, question: Question
    ) -> tuple[list[Floats], list[Floats], str | None]:
        found = [self._bounds(own, question) for own in _scopes(scope, joint)]
        return (
            [bounds.low for bounds in found],
            [bounds.high for bounds in found],
            _shortfall(found, question),
        )

    def posterior(self, scope: Scope, joint: bool, question: Question) -> tuple[list[Floats], str | None]:
        return self._determined(_scopes(scope, joint), question)

    def beliefs(
        self, tree: ClusterTree, scopes: Sequence[Scope], question: Question
    ) -> tuple[list[Floats], str | None]:
        return self._determined(scopes, question)

    def mode(self, scope: Scope, question: Question) -> tuple[dict[int, int], str | None]:
        low, high, _ = bounds = self._bounds(scope, question)
        best = int(low.argmax())
        if np.delete(high, best).max(initial=0) > low.flat[best] + question.tolerance:
            raise UndeterminedError(
                f"At gamma = 0 no state of {self._names(scope)} is surely the most probable. {_ADVICE}"
            )
        states = map(int, np.unravel_index(best, low.shape))
        return dict(zip(scope, states, strict=True)), _shortfall([bounds], question)

    def _determined(self, scopes: Sequence[Scope], question: Question) -> tuple[list[Floats], str | None]:
        found = []
        for scope in scopes:
            low, high, error = self._bounds(scope, question)
            widest = int((high - low).argmax())
            if high.flat[widest] - low.flat[widest] > question.tolerance:
                state = dict(zip(scope, map(int, np.unravel_index(widest, low.shape)), strict=True))
                given = f" given {question.description}" if question.description else ""
                doubt = f" (a range that {accuracy.extent(error)})" if error > question.tolerance else ""
                raise UndeterminedError(
                    f"At gamma = 0 the tables do not determine {self._names(scope)}{given}: the probability "
                    f"of {self._variables.describe(state, ())} can be anything from {low.flat[widest]:.6g} "
                    f"to {high.flat[widest]:.6g}{doubt}. {_ADVICE}"
                )
            found.append(Bounds(low, high, error))
        return [(low + high) / (low + high).sum() for low, high, _ in found], _shortfall(found, question)

    def _bounds(self, scope: Scope, question: Question) -> Bounds:
        evidence, cardinalities = question.evidence, self._variables.cardinalities
        constraints = self._solve(question.show_progress).above([*scope, *evidence.variables])
        with np.errstate(divide="ignore"):
            likelihoods = [LogFactor((v,), np.log(values)) for v, values in evidence.likelihoods]
        if evidence.observed:
            scopes = [term.scope for term, _ in constraints]
            constraints += evidence_chain(evidence.observed, scopes, cardinalities)
            cardinalities = cardinalities + [2] * len(evidence.observed)
            likelihoods.append(LogFactor((len(cardinalities) - 1,), np.array([-np.inf, 0.0])))
        # A minimiser need not factorise, so whatever the ratio depends on has to share a cluster.
        together = tuple(sorted({*scope, *(factor.scope[0] for factor in likelihoods)}))
        tree = ClusterTree.covering([together, *(term.scope for term, _ in constraints)], cardinalities)
        self._require_room(tree, len(evidence.observed))

        constraints.sort(key=lambda constraint: tree.home(constraint.term.scope))
        problem = compile_problem([term for term, _ in constraints], tree, cardinalities)
        if problem is None:
            raise SolverError("The tables were not solved for accurately enough to give bounds.")
        errors = np.concatenate([np.empty(0), *(errors for _, errors in constraints)])
        shape = [cardinalities[variable] for variable in scope]
        numbering = LogFactor.sorted_from(scope, np.arange(np.prod(shape), dtype=float).reshape(shape))
        home = tree.home(together)
        with progress_bar(question.show_progress) as progress:
            bounds = conditional_bounds(
                Polytope(problem, errors[problem.possible_cells]),
                _per_entry(likelihoods, home, tree, problem, cardinalities),
                _per_entry([numbering], home, tree, problem, cardinalities).clip(0).astype(np.int64),
                numbering.values.size,
                progress,
            )
        if bounds is None:
            raise ImpossibleEvidenceError(
                f"The evidence {question.description} has probability zero under every best fit, or too "
                "little to tell it from zero."
            )
        return Bounds(
            bounds.low.reshape(shape), bounds.high.reshape(shape), max(bounds.error, self._solve_error)
        )

    def _solve(self, show_progress: bool) -> Constraints:
        if self._constraints is None:
            plan = make_plan(self._arcs, self._variables, None, reduce=self._reduce, ignore_alpha=True)
            solved = Optimum(plan, self._variables, "newton", self._settings).solved(show_progress)
            solution = solved.solution
            self._solve_error = max(solution.error, solution.gap / allowed_gap(1.0, solution.inconsistency))
            self._constraints = Constraints(solved.parts, plan.leaves, self._variables.cardinalities)
        return self._constraints

    def _require_room(self, tree: ClusterTree, bit_count: int) -> None:
        states = dict(zip(self._variables.names, self._variables.states, strict=True))
        states |= {_EvidenceBit(): (False, True) for _ in range(bit_count)}
        Variables(states).require_room(
            tree.clusters, _BYTES_PER_ENTRY, self._settings.memory_limit, "Bounding this query"
        )

    def _names(self, scope: Scope) -> str:
        return listing([self._variables.names[variable] for variable in scope])


class _EvidenceBit:
    def __repr__(self) -> str:
        return "<a bit for the evidence>"


def _scopes(scope: Scope, joint: bool) -> list[Scope]:
    return [scope] if joint else [(variable,) for variable in scope]


def _per_entry(
    factors: Sequence[LogFactor], home: int, tree: ClusterTree, problem: Problem, cardinalities: Sequence[int]
) -> Floats:
    """The sum of the factors at the entries of one cluster, and −∞ at all others."""
    values = np.full(len(problem.possible), -np.inf)
    table = product(factors, tree.clusters[home], cardinalities).values.ravel()
    first = sum(tree.sizes(cardinalities)[:home])
    values[first : first + len(table)] = table
    return values[problem.possible]


def _shortfall(found: Sequence[Bounds], question: Question) -> str | None:
    error = max((bounds.error for bounds in found), default=0.0)
    if error <= question.tolerance:
        return None
    given = f" given {question.description}" if question.description else ""
    return f"The bounds{given} {accuracy.extent(error)}, and the tolerance is {question.tolerance:g}."
