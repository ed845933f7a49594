"""The methods of the graph that learn tables from records."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pgmpy_pdg._models import validation
from pgmpy_pdg._models.store import ArcStore

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class FittingMethods(ArcStore):
    """A part of `ProbabilisticDependencyGraph`."""

    def fit(
        self,
        data: pd.DataFrame | Sequence[pd.DataFrame],
        arcs: Iterable[str | tuple[Any, Any]] | None = None,
        *,
        alpha: float | None = None,
        beta: float | Literal["count"] | None = None,
        pseudo_count: float = 0.0,
        weight: Hashable | None = None,
        sample_weight: ArrayLike | None = None,
        state_names: Mapping[Any, Sequence[Hashable]] | None = None,
        estimator: Any = None,
    ) -> Self:
        """Estimate tables from records by counting, and return this model.

        Each arc uses the rows in which all its own variables are present. A source state that none of them
        has asserts nothing. A target state that none has gets probability 0, which forbids it.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            A row per record and a column per variable. The frames may have different columns.
        arcs : list, optional
            A pair ``(sources, targets)`` adds an arc, and the variables that are new. The name of an arc
            replaces its table. A directed graph, or its ``edges()``, adds a table for each node. The default
            is to replace the table of every arc, and to give one to each node that awaits it.
        alpha, beta : float, optional
            By default an arc keeps its weights, and a new one has 1. ``beta="count"`` is its number of rows.
        pseudo_count : float
            Added to each count of a source state that was seen, so that no target state is forbidden.
        weight : hashable, optional
            The column that says how much each row counts.
        sample_weight : array_like, optional
            The same as a number for each row, as in pgmpy.
        state_names : dict, optional
            The states of new variables, where the records may lack some.
        estimator : optional
            One from `pgmpy.parameter_estimator`, to fit the tables in the place of counting. It may come
            second, as in pgmpy. The arcs must be those of a Bayesian network.

        Raises
        ------
        InvalidInputError
            If a value is not among its variable's states, or an arc has no row. Nothing changes then.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> first = pd.DataFrame({"A": [0, 0, 1], "B": [0, 1, 1]})
        >>> second = pd.DataFrame({"B": [0, 1], "C": [0, 1]})
        >>> pdg = ProbabilisticDependencyGraph().fit([first, second], [("A", "B"), ("B", "C")], beta="count")
        >>> [(arc.name, arc.beta) for arc in pdg.arcs]
        [('A -> B', 3.0), ('B -> C', 2.0)]
        """
        from pgmpy_pdg._models.data.fitting import fit_arcs
        from pgmpy_pdg._models.data.records import Records

        is_estimator = isinstance(arcs, type) or (hasattr(arcs, "fit") and not isinstance(arcs, Iterable))
        if is_estimator and estimator is None:
            arcs, estimator = None, arcs
        pseudo_count = validation.checked_amount("pseudo_count", pseudo_count)
        records = Records(data, self._states, weight, sample_weight)
        fit_arcs(self, records, arcs, alpha, beta, pseudo_count, estimator, state_names)
        return self

    def fit_update(
        self,
        data: pd.DataFrame | Sequence[pd.DataFrame],
        n_prev_samples: float | None = None,
        n_jobs: int = 1,
        *,
        arcs: Iterable[str] | None = None,
    ) -> None:
        """Revise the tables by new records, with the old ones as a Dirichlet prior, as pgmpy does.

        Names and weights stay. So does the column of a source state that no record has.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            As in `fit`.
        n_prev_samples : float, optional
            How many records each column of an old table is worth. The default is the number of rows.
        n_jobs : int
            Accepted as in pgmpy, and not used: counting takes one pass.
        arcs : list of str, optional
            The names of the arcs to revise. The default is all but the certain ones.

        Raises
        ------
        InvalidInputError
            As `fit` does. Nothing changes then.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> name = pdg.add_marginal("B", {0: 0.3, 1: 0.7})
        >>> pdg.fit_update(pd.DataFrame({"B": [1, 1]}), n_prev_samples=8)
        >>> pdg.get_arc(name).values.ravel().round(2).tolist()
        [0.24, 0.76]
        """
        from pgmpy_pdg._models.data.fitting import update_arcs
        from pgmpy_pdg._models.data.records import Records

        records = Records(data, self._states)
        prior_size = len(records) if n_prev_samples is None else n_prev_samples
        update_arcs(self, records, arcs, validation.checked_amount("n_prev_samples", prior_size))
