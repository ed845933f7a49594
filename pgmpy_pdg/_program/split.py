"""Choose between one tree over all the terms, and a query on the network for each.

At γ = ∞ the distribution is a Bayesian network whatever the added tables say. So a term needs only its own
marginal, and nothing has to span the scopes of two added tables.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.contractions import Contractions, plan_marginals

# The time of a descent, in that of one product of a circuit: for an entry of a tree,
_PRODUCTS_PER_ENTRY = 30
# for planning and laying out one ancestor of one term,
_PRODUCTS_PER_VISIT = 100
# and for what a circuit needs besides, whatever its size.
_PRODUCTS_PER_CIRCUIT = 100_000


class Split(NamedTuple):
    """A component's terms, with the plan of each one's marginal."""

    terms: list[Term]  # the mechanisms come first
    mechanism_count: int
    contractions: Contractions

    @property
    def mechanisms(self) -> list[Term]:
        return self.terms[: self.mechanism_count]

    @property
    def families(self) -> list[Scope]:
        return [tuple(sorted(term.scope)) for term in self.mechanisms]

    @property
    def clusters(self) -> list[Scope]:
        """The sets of variables whose joint states are allocated."""
        return self.families + self.contractions.clusters


def cheaper_split(terms: Sequence[Term], tree: ClusterTree, cardinalities: Sequence[int]) -> Split | None:
    """The split of a component, or None if a descent on the tree costs less."""
    budget = _PRODUCTS_PER_ENTRY * sum(tree.sizes(cardinalities)) - _PRODUCTS_PER_CIRCUIT
    if budget <= 0:
        return None
    mechanisms = [term for term in terms if term.alpha]
    ordered = mechanisms + [term for term in terms if not term.alpha]
    contractions = plan_marginals(
        [(term.sources, term.targets) for term in mechanisms],
        [term.scope for term in ordered],
        cardinalities,
        most_products=budget,
        most_visits=budget // _PRODUCTS_PER_VISIT,
    )
    return contractions and Split(ordered, len(mechanisms), contractions)
