"""The minimisers of OInc as linear constraints: tables to follow, and states to avoid.

All minimisers share their conditionals along the arcs. Those alone admit worse fits too, but not once the
states are ruled out that no minimiser uses. The limit 0⁺ gives both, since entropy spreads it over every
state that any minimiser uses.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._pipeline.plan import SolvedModel
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.ancestry import Ancestry


class Constraint(NamedTuple):
    """A table that every minimiser follows, as a term with β = ∞."""

    term: Term
    errors: Floats  # of its table, per cell


class Constraints:
    """The constraints of a whole model, in groups that a query needs either whole or not at all."""

    def __init__(self, solved: SolvedModel) -> None:
        plan, leaves = solved.plan, solved.plan.leaves
        self.domain, self.lifting = plan.solved_domain, plan.lifting or Lifting([], plan.cardinalities)
        self._groups = list(map(_of_fit, solved.fits))
        owned: list[Collection[int]] = [task.variables for task in plan.tasks]
        self._groups += [[_held_at(leaf, leaf.log_table, np.zeros(leaf.log_table.size))] for leaf in leaves]
        owned += [leaf.targets for leaf in leaves]
        for variable, column in self.lifting.columns.items():
            owned = [{*group, variable} if column.row_variable in group else group for group in owned]
        scopes = [{variable for term, _ in group for variable in term.scope} for group in self._groups]
        self._ancestry = Ancestry(owned, scopes)

    def ancestral_constraints(self, variables: Iterable[int]) -> list[Constraint]:
        """The constraints that bear on the variables. Whatever meets them extends to a minimiser."""
        groups = self._ancestry.ancestral_groups(variables)
        return [constraint for group in groups for constraint in self._groups[group]]


def exact_table(sources: Scope, targets: Scope, log_table: Floats) -> Constraint:
    """A constraint whose table is known without error."""
    term = Term(sources, targets, log_table, np.zeros(len(log_table)), 0.0, math.inf, 0.0, arcs=())
    return Constraint(term, np.zeros(log_table.size))


def _held_at(term: Term, log_table: Floats, errors: Floats) -> Constraint:
    """A constraint on a term's variables, with another table and the same silent rows."""
    held = exact_table(term.sources, term.targets, log_table).term
    return Constraint(replace(held, silent=term.silent, cells=term.cells), errors)


def _of_fit(fit: Fit) -> list[Constraint]:
    """The constraints of one solved task: its arcs' conditionals, and the entries that it never uses."""
    task, candidate = fit.task, fit.outcome.candidate
    comparison = candidate.log_conditionals if candidate.comparison is None else candidate.comparison
    marginals, compared_marginals = (
        task.spread_factors(task.problem.log_marginals(distribution))
        for distribution in (candidate.log_conditionals, comparison)
    )
    constraints = []
    for term in task.terms:
        home = task.tree.home(term.scope)
        log_table = _conditional(marginals[home], term)
        errors = np.abs(np.exp(log_table) - np.exp(_conditional(compared_marginals[home], term)))
        constraints.append(_held_at(term, log_table, errors.ravel()))
    for cluster, log_values in marginals:
        if (unused := log_values.reshape(-1, 1) == -np.inf).any():
            constraints.append(exact_table(cluster, (), np.where(unused, -np.inf, 0.0)))
    return constraints


def _conditional(marginal: LogFactor, term: Term) -> Floats:
    """The conditional log μ(T|S) in the term's layout. A row that μ never enters is all −∞."""
    scope, values = marginal.marginal(term.scope)
    table: Floats = values.transpose([scope.index(variable) for variable in term.scope]).ravel()
    if term.cells is not None:
        table, by_state = np.full(term.log_table.size, -np.inf), table
        np.logaddexp.at(table, term.cells, by_state)
    table = table.reshape(term.log_table.shape)
    log_rows = np.logaddexp.reduce(table, axis=1, keepdims=True)
    return table - np.where(log_rows == -np.inf, 0, log_rows)
