"""Intervene on a solved distribution, through the mechanisms that it concluded."""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._explain.concluded_mechanisms import concluded_mechanisms
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.mechanisms import Mechanism
from pgmpy_pdg._support.types import Floats


class Do(NamedTuple):
    """Some variables given distributions. Their effects are generated anew, and all else stays as it is."""

    distributions: dict[int, Floats]
    mechanisms: list[Mechanism]
    domain: Domain

    @property
    def effects(self) -> set[int]:
        return {self.domain.numbers[name] for mechanism in self.mechanisms for name in mechanism.targets}

    def applied_to(self, network: Network) -> Network:
        blocks = concluded_mechanisms(network, self.mechanisms, self.domain)
        with np.errstate(divide="ignore"):
            blocks += [
                Block((v,), LogFactor((v,), np.log(shares))) for v, shares in self.distributions.items()
            ]
        return network.regenerated(blocks)
