"""The method of the graph that takes records as one joint table."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._tables.frames import resolved_beta

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class RecordMethods(ArcStore):
    """A part of `ProbabilisticDependencyGraph`."""

    def add_records(
        self,
        frame: pd.DataFrame,
        weight: Hashable | ArrayLike | None = None,
        beta: float | Literal["count"] = 1.0,
        *,
        alpha: float = 1.0,
        name: str | None = None,
    ) -> str:
        """Add the joint table of some records, and the variables that are new. Return the arc's name.

        The table lives on the distinct rows, so its cost does not grow with the number of joint states. It
        forbids every state that no record has: the other tables can only change the records' weights, which
        the engine's `record_weights` gives. To learn tables from records, use `fit`.

        Parameters
        ----------
        frame : pandas.DataFrame
            A row per record. Every column but that of the weights is a variable. A table over a column with
            missing values judges the rows that have it, and leaves the others their share.
        weight : hashable or array_like, optional
            The base weights: a column, or a number for each row.
        beta : float or "count"
            The confidence, as in `add_arc`. ``"count"`` is the number of rows.
        alpha, name
            As in `add_arc`. The default name is ``"records"``.

        Raises
        ------
        InvalidInputError
            If the frame is empty, a weight is negative, or a value is not among its variable's states.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> name = pdg.add_records(pd.DataFrame({"sex": ["f", "m", "m", "m"], "vote": [1, 0, 0, 1]}))
        >>> _ = pdg.add_marginal("sex", {"f": 0.5, "m": 0.5}, exact=True)
        >>> ConvexPDGInference(pdg).record_weights(name).round(3).tolist()
        [2.0, 0.667, 0.667, 0.667]
        """
        from pgmpy_pdg._tables.record_tables import read_records

        new_states, table = read_records(frame, weight, self._states)
        name = self._free_name("records") if name is None else name
        return self._add(new_states, table, alpha, resolved_beta(beta, len(frame)), name)
