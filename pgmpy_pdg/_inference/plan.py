"""From a model to the parts that need solving, each with its tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._inference.variables import Variables
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.validation import listing
from pgmpy_pdg._program.presolve import Component, keep_whole, presolve
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.elimination import Scope


@dataclass(frozen=True)
class Plan:
    parts: list[tuple[Component, ClusterTree]]
    leaves: list[Term]
    constant: float
    arc_names: list[str]

    @property
    def scopes(self) -> list[Scope]:
        """Sets of variables over which the solved distribution factorises."""
        clusters = [cluster for _, tree in self.parts for cluster in tree.clusters]
        return clusters + [leaf.scope for leaf in self.leaves]

    def name_arcs(self, terms: Sequence[Term]) -> str:
        return listing([self.arc_names[arc] for arc in sorted(arc for term in terms for arc in term.arcs)])


def make_plan(
    arcs: Sequence[Arc], variables: Variables, gamma: float, given_tree: ClusterTree | None, reduce: bool
) -> Plan:
    """Raise InvalidInputError if the tree leaves out an arc, or if the weights leave the convex case."""
    terms = [_term(arc, number, variables) for number, arc in enumerate(arcs) if arc.alpha or arc.beta]
    if given_tree is not None:
        for term in terms:
            _require_covered(arcs[term.arcs[0]], term.scope, given_tree)
    presolved = (presolve if reduce else keep_whole)(terms, variables.cardinalities)
    parts = [
        (component, _tree_of(component, variables, given_tree))
        for component in presolved.components
        if component.variables
    ]
    plan = Plan(parts, presolved.leaves, presolved.constant, [arc.name for arc in arcs])
    _require_convex(plan, gamma)
    return plan


def _term(arc: Arc, number: int, variables: Variables) -> Term:
    with np.errstate(divide="ignore"):
        log_table = np.log(arc.values.T, order="C")
    return Term(
        variables.scope(arc.sources),
        variables.scope(arc.targets),
        log_table,
        row_costs=np.zeros(len(log_table)),
        alpha=arc.alpha,
        beta=arc.beta,
        finite_beta=arc.beta if math.isfinite(arc.beta) else 0.0,
        arcs=(number,),
    )


def _tree_of(component: Component, variables: Variables, given_tree: ClusterTree | None) -> ClusterTree:
    if given_tree is not None:
        return given_tree.restricted(set(component.variables))
    scopes = [(variable,) for variable in component.variables] + [term.scope for term in component.terms]
    return ClusterTree.covering(scopes, variables.cardinalities)


def _require_covered(arc: Arc, scope: Scope, tree: ClusterTree) -> None:
    try:
        tree.home(scope)
    except KeyError:
        raise InvalidInputError(
            f"No clique of the junction tree holds {listing(arc.sources + arc.targets)}, "
            f"the variables of the arc {arc.name!r}."
        ) from None


def _require_convex(plan: Plan, gamma: float) -> None:
    terms = [term for component, _ in plan.parts for term in component.terms if term.alpha > 0]
    if improper := [term for term in terms if term.beta == 0]:
        raise InvalidInputError(
            f"The arcs {plan.name_arcs(improper)} have alpha > 0 but beta = 0, so the best distribution "
            "need not be unique. Give them beta > 0 or alpha = 0."
        )
    # The margin lets γ = β/α pass, however that quotient was rounded.
    if concave := [term for term in terms if gamma * term.alpha > term.beta * (1 + 1e-12)]:
        raise InvalidInputError(
            f"gamma = {gamma:g} exceeds beta/alpha of the arcs {plan.name_arcs(concave)}, so the problem is "
            f'not convex. Use "0+" or gamma <= {min(term.beta / term.alpha for term in concave):g}.'
        )
