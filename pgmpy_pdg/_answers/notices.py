"""The warnings that concern a whole solve, and so are issued once for an engine."""

from collections.abc import Iterator

from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._errors import LocalMinimumWarning, StructureWarning
from pgmpy_pdg._explain.structure import limit_warning, pull_warning
from pgmpy_pdg._models.data.counted_zeros import counted_zero_warning
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._support.gamma import Gamma, GammaArgument
from pgmpy_pdg._support.warning import warn


class Notices:
    """What an engine has still to say. `chosen` is the γ that was asked for, and `gamma` the one in use."""

    def __init__(
        self, model: ArcStore, domain: Domain, optimum: Optimum, chosen: GammaArgument | None, gamma: Gamma
    ) -> None:
        self._model, self._domain, self._optimum = model, domain, optimum
        self._is_default, self._is_auto = chosen is None, chosen == "auto" and gamma.is_positive
        self._model_is_checked = self._solve_is_checked = False

    def issue(self) -> None:
        """Warn of whatever is known by now, and has not been said."""
        for message, category in self._pending():
            if message:
                warn(message, category)

    def _pending(self) -> Iterator[tuple[str | None, type[Warning]]]:
        if not self._model_is_checked:
            self._model_is_checked = True
            yield counted_zero_warning(self._model), UserWarning
            if self._is_auto:
                yield pull_warning(self._model), StructureWarning
        if not self._solve_is_checked and (solved := self._optimum.first_solve):
            # This can be stopped by the time limit, and is then tried again.
            structure = limit_warning(self._model, self._domain, solved) if self._is_default else None
            self._solve_is_checked = True
            yield self._optimum.local_minimum_warning(), LocalMinimumWarning
            yield structure, StructureWarning
