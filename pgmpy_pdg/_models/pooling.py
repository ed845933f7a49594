"""Merge models so that what several of them describe is counted once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.store import ArcStore


def pool_into(pooled: ArcStore, models: Sequence[ArcStore], weights: Sequence[float]) -> None:
    """Fill an empty model with the others' arcs, each scaled by its model's share in the arc's targets."""
    voting = {number: model for number, model in enumerate(models) if weights[number]}
    # For each variable, the models that have a mechanism for it, and those that have any table.
    generating, describing = defaultdict(set), defaultdict(set)
    for number, model in voting.items():
        for arc in model.arcs:
            for target in arc.targets:
                describing[target].add(number)
                if arc.alpha:
                    generating[target].add(number)

    # An arc that several models have alike stays one arc.
    holders: dict[Arc, list[float]] = defaultdict(list)
    for number, model in voting.items():
        for arc in pooled._align(model, f"model {number + 1} of the pool"):
            holders[arc].append(weights[number])
    names = {arc.name for arc in holders}
    for arc, held in holders.items():
        rivals = set().union(*((generating if arc.alpha else describing)[target] for target in arc.targets))
        share = math.fsum(held) / math.fsum(weights[number] for number in rivals)
        name = pooled._free_name(arc.name, reserved=names)
        pooled._insert(replace(arc, name=name, alpha=share * arc.alpha, beta=share * arc.beta))
