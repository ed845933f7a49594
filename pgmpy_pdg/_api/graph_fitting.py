"""The methods of the graph that learn tables from records."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.store import ArcStore

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from pgmpy_pdg._learning.counting.records import Records
    from pgmpy_pdg._learning.counting.requests import Fitted, Request
    from pgmpy_pdg._learning.report import FitReport

_TOLERANCE, _MAX_ITERATIONS = 1e-7, 5000


class FittingMethods(ArcStore):
    """A part of `ProbabilisticDependencyGraph`."""

    _fit_report: FitReport | None = None

    @property
    def fit_report(self) -> FitReport | None:
        """How the last call of `fit` on this object went, if it had ``missing="em"``. Otherwise None."""
        return self._fit_report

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
        missing: Literal["drop", "em"] = "drop",
        restarts: int | None = None,
        seed: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        show_progress: bool = True,
    ) -> Self:
        """Estimate tables from records, and return this model.

        By default each arc counts the rows in which all its own variables are present, and a warning says
        if that visibly biases it. A source state that none of them has asserts nothing. A target state that
        none has gets probability 0, which forbids it.

        ``missing="em"`` maximises the likelihood of all that was observed instead, so it also learns hidden
        variables. The arcs must form a Bayesian network with the model's other mechanisms, which stay as
        they are. Every further arc, such as a known marginal or an expert's table, pulls on the learned
        ones about as hard as β records would, and is met exactly if it is certain. Such an arc stays in the
        model, so remove it unless queries are to weigh it a second time. `fit_report` says how EM went.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            A row per record and a column per variable. The frames may have different columns.
        arcs : list, optional
            A pair ``(sources, targets)`` adds an arc, and the variables that are new. The name of an arc
            replaces its table. A directed graph, or its ``edges()``, adds a table for each node. The default
            is to replace the table of every arc, and to give one to each node that awaits it. EM by default
            leaves out the arcs with α = 0 and the certain ones. No arc from `add_records` is ever fitted.
        alpha, beta : float, optional
            By default an arc keeps its weights, and a new one has 1. ``beta="count"`` is its number of rows.
        pseudo_count : float
            Added to each count of a source state that was seen, so that no target state is forbidden.
        weight : hashable, optional
            The column that says how much each row counts.
        sample_weight : array_like, optional
            The same as a number for each row, as in pgmpy.
        state_names : dict, optional
            The states of new variables, where the records may lack some. For a hidden variable they may be
            given as their number, which is 2 by default.
        estimator : optional
            One from `pgmpy.parameter_estimator`, to fit the tables in the place of counting. It may come
            second, as in pgmpy. The arcs must be those of a Bayesian network.
        missing : {"drop", "em"}
            What to do about gaps. The remaining options are for ``"em"``.
        restarts : int, optional
            How many random starts to try besides the first. The default is 4 if no row has all the variables
            of some learned table, as with a hidden variable, and otherwise 0.
        seed : int, optional
            The seed of the starts, by default 0.
        tolerance : float, optional
            How far the probability of a joint state of an arc's variables may be from where the steps lead,
            as estimated from their rate. The default is 1e-7.
        max_iterations : int, optional
            The most passes over the data from each start, by default 5,000. If the best start needed more,
            there is an `AccuracyWarning`.
        show_progress : bool
            Whether a long fit shows a progress bar on a terminal.

        Raises
        ------
        InvalidInputError
            If a value is not among its variable's states, or an arc has no row. Nothing changes then,
            nor after any other error or Ctrl-C.
        ImpossibleEvidenceError
            In EM, if the zeros of the arcs that are not learned rule a row out.
        InfeasibleModelError
            In EM, if no tables were found that meet the certain arcs.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> first = pd.DataFrame({"A": [0, 0, 1], "B": [0, 1, 1]})
        >>> second = pd.DataFrame({"B": [0, 1], "C": [0, 1]})
        >>> pdg = ProbabilisticDependencyGraph().fit([first, second], [("A", "B"), ("B", "C")], beta="count")
        >>> [(arc.name, arc.beta) for arc in pdg.arcs]
        [('A -> B', 3.0), ('B -> C', 2.0)]
        >>> gaps = pd.DataFrame({"A": [0, 1, None, None], "B": [0, 1, 1, 1]})
        >>> pdg = ProbabilisticDependencyGraph([("A", "B")]).fit(gaps, missing="em")
        >>> pdg.get_arc("-> A").values.ravel().round(3).tolist(), pdg.fit_report.converged
        ([0.25, 0.75], True)
        """
        from pgmpy_pdg._learning.counting import fitting, requests
        from pgmpy_pdg._learning.counting.records import Records

        is_estimator = isinstance(arcs, type) or (hasattr(arcs, "fit") and not isinstance(arcs, Iterable))
        if is_estimator and estimator is None:
            arcs, estimator = None, arcs
        pseudo_count = validation.checked_amount("pseudo_count", pseudo_count)
        is_em = _is_em(missing, estimator, pseudo_count)
        steering = {
            "restarts": restarts,
            "seed": seed,
            "tolerance": tolerance,
            "max_iterations": max_iterations,
        }
        if not is_em and (given := [name for name, value in steering.items() if value is not None]):
            raise InvalidInputError(
                f'{given[0]} is an option of missing="em", and counting has no use for it.'
            )
        records = Records(data, self._states, weight, sample_weight)
        named = list(state_names) if is_em and isinstance(state_names, Mapping) else []
        if arcs is None:
            wanted = requests.every_mechanism(self) if is_em else requests.every_table(self)
        else:
            wanted = requests.requests_in(arcs, self, [*records.columns, *named])
        records.name_states(state_names, requests.variables_of(wanted))
        for request in wanted:
            request.weights(alpha, beta, len(records))  # A bad one should not wait for the end of a long fit.

        report = None
        if is_em and wanted:
            fitted, report = self._learn(records, wanted, named, pseudo_count, show_progress, **steering)
        elif estimator is not None:
            fitted = fitting.estimated(self, records, wanted, estimator)
        else:
            fitted = fitting.counted(self, records, wanted, pseudo_count)
        if records.is_one_frame and alpha != 0:
            requests.warn_of_edges(self, wanted)
        requests.store_tables(self, fitted, records.states, alpha, beta)
        self._fit_report, self._absorbed = report, tuple(map(self.get_arc, report.pulls if report else ()))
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

        Names and weights stay. So does the column of a source state that no record has. What a partial table
        leaves open comes from the records alone.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            As in `fit`.
        n_prev_samples : float, optional
            How many records each column of an old table is worth. The default is the number of rows.
        n_jobs : int
            Accepted as in pgmpy, and not used: counting takes one pass.
        arcs : list of str, optional
            The names of the arcs to revise. The default is all but the certain ones, and those from
            `add_records`.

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
        from pgmpy_pdg._learning.counting.fitting import update_arcs
        from pgmpy_pdg._learning.counting.records import Records

        records = Records(data, self._states)
        prior_size = len(records) if n_prev_samples is None else n_prev_samples
        update_arcs(self, records, arcs, validation.checked_amount("n_prev_samples", prior_size))

    def _learn(
        self,
        records: Records,
        wanted: list[Request],
        named: list[Hashable],
        pseudo_count: float,
        show_progress: Any,
        *,
        restarts: Any,
        seed: Any,
        tolerance: Any,
        max_iterations: Any,
    ) -> tuple[list[Fitted], FitReport]:
        # Numba takes seconds to import, and counting needs none of it.
        from pgmpy_pdg._api.options import checked_flag, checked_tolerance
        from pgmpy_pdg._learning.fitting import Options, learn
        from pgmpy_pdg._support import cancellation

        def integer(name: str, value: Any, least: int) -> int | None:
            return None if value is None else validation.checked_integer(name, value, least)

        options = Options(
            pseudo_count,
            integer("restarts", restarts, 0),
            integer("seed", seed, 0) or 0,
            checked_tolerance(tolerance, _TOLERANCE),
            integer("max_iterations", max_iterations, 1) or _MAX_ITERATIONS,
            checked_flag("show_progress", show_progress),
        )
        with cancellation.stoppable(None):
            return learn(self, records, wanted, named, options)


def _is_em(missing: Any, estimator: Any, pseudo_count: float) -> bool:
    """Check the arguments of `fit` that choose its method."""
    if not (isinstance(missing, str) and missing in ("drop", "em")):
        raise InvalidInputError(f'missing must be "drop" or "em", not {missing!r}.')
    if estimator is not None and missing == "em":
        raise InvalidInputError('missing="em" is an estimator itself, so give no other with it.')
    if estimator is not None and pseudo_count:
        raise InvalidInputError("An estimator has its own prior, so give no pseudo_count with it.")
    return missing == "em"
