"""Intervene on a solved distribution, through the mechanisms that it concluded."""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._explain.concluded_mechanisms import concluded_mechanisms
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.mechanisms import Mechanism


class Do(NamedTuple):
    """Some variables set to states. Their effects are generated anew, and all else keeps its distribution."""

    states: dict[int, int]
    mechanisms: list[Mechanism]
    domain: Domain

    @property
    def effects(self) -> set[int]:
        return {self.domain.numbers[name] for mechanism in self.mechanisms for name in mechanism.targets}

    def applied_to(self, network: Network) -> Network:
        blocks = concluded_mechanisms(network, self.mechanisms, self.domain)
        for variable, state in self.states.items():
            point_mass = np.where(np.arange(self.domain.cardinalities[variable]) == state, 0.0, -np.inf)
            blocks.append(Block((variable,), LogFactor((variable,), point_mass)))
        return network.regenerated(blocks)
