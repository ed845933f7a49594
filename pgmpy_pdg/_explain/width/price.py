"""The memory that a plan would take, with the bounds that are all there is to ask at γ = 0."""

import numpy as np

from pgmpy_pdg._pipeline.choice import Cost
from pgmpy_pdg._pipeline.prepared import Prepared
from pgmpy_pdg._support.types import Scope
from pgmpy_pdg._trees.ancestry import Ancestry
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# An entry is a column of the sparse program, of which HiGHS keeps several copies and a factorisation.
BOUNDS_BYTES_PER_ENTRY = 1_500


def cost_to_answer(prepared: Prepared, trusts_shortcuts: bool = True) -> Cost:
    if not prepared.settings.gamma.is_zero:
        return prepared.cost(trusts_shortcuts)
    cost = prepared.cost(trusts_shortcuts=False)
    needed = max(cost.bytes, BOUNDS_BYTES_PER_ENTRY * cost.entries)
    is_doubtful = cost.fits and needed > prepared.settings.memory_limit
    return cost._replace(bytes=needed, fits=None if is_doubtful else cost.fits)


def bounds_bytes(prepared: Prepared, asked: Scope) -> int:
    """What bounding a query on these variables needs. That spans the leaves above them too."""
    groups = [[leaf.scope] for leaf in prepared.leaves]
    for task in prepared.tasks:
        # A cluster with impossible entries becomes a further constraint.
        has_zeros = any(np.isinf(term.log_table).any() for term in task.terms)
        groups.append(list(task.tree.clusters) if has_zeros else [term.scope for term in task.terms])
    generated = [leaf.targets for leaf in prepared.leaves] + [task.variables for task in prepared.tasks]
    ancestry = Ancestry(generated, [set().union(*group) for group in groups])
    scopes = [asked, *(scope for group in ancestry.ancestral_groups(asked) for scope in groups[group])]
    cardinalities = prepared.cardinalities
    return BOUNDS_BYTES_PER_ENTRY * sum(ClusterTree.covering(scopes, cardinalities).sizes(cardinalities))
