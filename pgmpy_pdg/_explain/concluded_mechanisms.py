"""The tables that a solved distribution gives the mechanisms of the graph."""

import math
from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor, product
from pgmpy_pdg._distribution.network import Block, Evidence, Network
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.mechanisms import Mechanism
from pgmpy_pdg._support.types import Floats, Scope, count_entries


def concluded_mechanisms(network: Network, mechanisms: Sequence[Mechanism], domain: Domain) -> list[Block]:
    """μ(targets | sources) for each mechanism, or what was asserted where μ never has the source state."""
    families = [
        (tuple(sorted(domain.scope(targets))), tuple(sorted(domain.scope(targets + sources))))
        for sources, targets, _ in mechanisms
    ]
    # Most mechanisms of a large network are blocks already, and need no query.
    joints = {(tuple(sorted(generated)), factor.scope): factor for generated, factor in network.blocks}
    if lacking := [family for family in families if family not in joints]:
        tables = network.joints([scope for _, scope in lacking], Evidence({}, ())).tables
        with np.errstate(divide="ignore"):
            for (targets, scope), table in zip(lacking, tables, strict=True):
                joints[targets, scope] = LogFactor(scope, np.log(table))
    blocks = []
    for mechanism, (targets, scope) in zip(mechanisms, families, strict=True):
        values = _conditional(joints[targets, scope], targets)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), asserted_table(mechanism, domain).values, values)
        blocks.append(Block(targets, LogFactor(scope, values)))
    return blocks


def asserted_table(mechanism: Mechanism, domain: Domain) -> LogFactor:
    """The geometric mean of a mechanism's tables. It is uniform where they allow nothing."""
    targets = domain.scope(mechanism.targets)
    scope = tuple(sorted(targets + domain.scope(mechanism.sources)))
    tables = (_log_table(arc, mechanism, domain) for arc in mechanism.arcs)
    mean = product(tables, scope, domain.cardinalities)
    uniform = -math.log(count_entries(targets, domain.cardinalities))
    return LogFactor(scope, np.nan_to_num(_conditional(mean, targets), nan=uniform, neginf=-np.inf))


def _conditional(joint: LogFactor, targets: Scope) -> Floats:
    """The logarithms given the other variables, and NaN where those have no mass."""
    totals = joint.marginal(set(joint.scope).difference(targets)).broadcast(joint.scope)
    return joint.values - np.where(totals > -np.inf, totals, np.nan)


def _log_table(arc: Arc, mechanism: Mechanism, domain: Domain) -> LogFactor:
    """An arc's part in the geometric mean of its mechanism's tables, in which each counts by its β."""
    firmest = max(parallel.beta for parallel in mechanism.arcs)
    if math.isinf(firmest):
        share = math.isinf(arc.beta) / sum(math.isinf(parallel.beta) for parallel in mechanism.arcs)
    else:
        share = arc.beta and arc.beta / math.fsum(parallel.beta for parallel in mechanism.arcs)
    scope = domain.scope(arc.targets + arc.sources)
    with np.errstate(divide="ignore"):
        values = np.log(np.where(arc.silent, 1.0, arc.values) ** share)
    return LogFactor.from_flat(scope, values, domain.cardinalities)
