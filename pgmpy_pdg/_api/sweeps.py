"""Solve many variants of one model, and set their answers side by side."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._answers.inquiry import Inquiry
from pgmpy_pdg._answers.options import Options
from pgmpy_pdg._answers.query import read_evidence, read_scope
from pgmpy_pdg._api.engine import ConvexPDGInference
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._errors import (
    AccuracyWarning,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    LocalMinimumWarning,
    StructureWarning,
    UndeterminedError,
)
from pgmpy_pdg._explain.findings import Findings
from pgmpy_pdg._explain.wording import category, words
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.gamma_choice import chosen_gamma
from pgmpy_pdg._models.validation import as_list
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.gamma import GammaArgument, checked_gamma
from pgmpy_pdg._support.parallel import in_batches
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._support.warning import warn


def sweep_gamma(
    model: ProbabilisticDependencyGraph,
    gammas: Iterable[GammaArgument],
    variables: Iterable[Hashable] | None = None,
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve a model at each of several values of γ.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph
    gammas : list
        Numbers, ``"0+"``, ``"auto"`` or ``math.inf``.
    variables : list, optional
        The variables whose marginals are wanted.
    evidence : dict, optional
        What those marginals are conditioned on.
    n_jobs : int, optional
        joblib's number of workers, or -1 for all. The default is 1, or what `joblib.parallel_config` sets.
    **options
        Any other parameters of `ConvexPDGInference`.

    Returns
    -------
    pandas.DataFrame
        A row per γ, with the columns ``status``, ``inconsistency`` and a ``variable_state`` for each
        probability. The status is that of `Solution`, or "inaccurate" if only the marginals may miss the
        tolerance. Where it is "infeasible", "impossible evidence" or "undetermined", they are NaN.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, sweep_gamma
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> _ = pdg.add_arc([], "Side", [0.9, 0.1], alpha=0)
    >>> sweep_gamma(pdg, ["0+", 1], ["Side"])["Side_heads"].round(4).tolist()
    [0.9, 0.75]
    """
    if isinstance(gammas, str) or not isinstance(gammas, Iterable):
        raise InvalidInputError(f"gammas must be a list of values, not {gammas!r}.")
    if "gamma" in options:
        raise InvalidInputError("sweep_gamma takes its values in gammas, and has no option gamma.")
    values = list(gammas)
    is_infinite = math.inf in [checked_gamma(gamma) for gamma in values]
    model = as_model(model, ProbabilisticDependencyGraph)
    # Only infinity asks more of the model and the options than any other γ does.
    sweep = _Sweep.checked(model, variables, evidence, options | {"gamma": math.inf if is_infinite else "0+"})
    return sweep.frame(in_batches(sweep.row, (model,), values, n_jobs), pd.Index(values, name="gamma"))


def leave_one_out(
    model: ProbabilisticDependencyGraph,
    variables: Iterable[Hashable] | None = None,
    evidence: Mapping[Any, Hashable] | None = None,
    *,
    arcs: Iterable[str] | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve a model without each of its arcs in turn.

    `arcs` names those to leave out, and defaults to all. The result has a row for each. Its columns and the
    other parameters are those of `sweep_gamma`, and `gamma` is one of the options. ``"auto"`` is that of the
    whole model in every row. At ``math.inf`` the graph is kept, so an arc with α > 0 loses only its numbers.

    Examples
    --------
    >>> from pgmpy_pdg import ProbabilisticDependencyGraph, leave_one_out
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> for name, heads in [("maker", 0.5), ("trial", 0.5), ("rumour", 0.9)]:
    ...     _ = pdg.add_arc([], "Side", [heads, 1 - heads], name=name)
    >>> leave_one_out(pdg)["inconsistency"].round(4).to_dict()
    {'maker': 0.2231, 'trial': 0.2231, 'rumour': 0.0}
    """
    model = as_model(model, ProbabilisticDependencyGraph)
    sweep = _Sweep.checked(model, variables, evidence, options)
    if arcs is None:
        arcs = [arc.name for arc in model.arcs]
    names = [model.get_arc(name).name for name in as_list(arcs)]
    gamma = None if chosen_gamma(model, options.get("gamma")) is None else sweep.base.settings.gamma.value
    return sweep.frame(
        in_batches(sweep.without_arc, (model, gamma), names, n_jobs), pd.Index(names, name="arc")
    )


class _Row(NamedTuple):
    """One solve's results. Its findings come with them, since a worker's warnings never reach the user."""

    status: str
    inconsistency: float
    probabilities: Floats
    findings: list[Findings]


class _Sweep(NamedTuple):
    """What all rows share. `base` is the whole model, prepared once: a row redoes only what it changes."""

    base: Inquiry[Any]
    warm_start: Inquiry[Any] | None
    options: Options
    scope: Scope
    evidence: Mapping[Any, Hashable] | None

    @classmethod
    def checked(
        cls, model: ProbabilisticDependencyGraph, variables: Any, evidence: Any, options: dict[str, Any]
    ) -> "_Sweep":
        """Check the arguments before any worker starts."""
        base = ConvexPDGInference(model, **options)._inquiry  # refuses a bad option, and solves nothing
        observed = read_evidence(base.domain, evidence)
        if variables is None and observed:
            raise InvalidInputError("Evidence conditions the marginals alone, so it needs variables.")
        scope = () if variables is None else read_scope(base.domain, variables, observed)
        warm_start = options["warm_start"]._inquiry if options.get("warm_start") else None
        return cls(base, warm_start, Options.among(options)._replace(show_progress=False), scope, evidence)

    def without_arc(self, model: ProbabilisticDependencyGraph, gamma: Any, name: str) -> _Row:
        rest = model.copy()
        if gamma == math.inf and rest.get_arc(name).alpha:
            rest.set_weights(name, beta=0)
        else:
            rest.remove_arc(name)
        return self.row(rest, gamma)

    def row(self, model: ProbabilisticDependencyGraph, gamma: Any) -> _Row:
        inquiry = Inquiry(model, gamma, self.options, self.warm_start, like=self.base)
        probabilities = np.full(sum(inquiry.domain.cardinalities[v] for v in self.scope), np.nan)
        with cancellation.stoppable(inquiry.time_limit):
            status: str = inquiry.optimum.solution(show_progress=False).value.status
            inconsistency, missed = inquiry.optimum.inconsistency(show_progress=False)
            notices = list(inquiry.notices.pending())
        try:
            # The error would cost a search for the arcs that clash.
            if self.scope and status != "infeasible":
                with cancellation.stoppable(inquiry.time_limit):
                    query = inquiry.read_query(self.evidence)
                    tables, doubts = inquiry.answers.posterior(self.scope, False, query)
                probabilities, missed = np.concatenate(tables), doubts or missed
                status = "inaccurate" if doubts else status
        except InfeasibleModelError:
            status = "infeasible"
        except ImpossibleEvidenceError:
            status = "impossible evidence"
        except UndeterminedError:
            status = "undetermined"
        return _Row(status, inconsistency, probabilities, list(filter(None, [*notices, missed])))

    def frame(self, rows: Sequence[_Row], index: pd.Index) -> pd.DataFrame:
        """Set the rows side by side, and issue one warning of each category for them all."""
        said = [(number, findings) for number, row in enumerate(rows) for findings in row.findings]
        for kind in (UserWarning, StructureWarning, LocalMinimumWarning, AccuracyWarning):
            if found := [(number, findings) for number, findings in said if category(findings) is kind]:
                names = listing(index[sorted({number for number, _ in found})].tolist())
                warn(f"In the rows {names}. The first: {words(*found[0][1])}", kind)
        columns = self.base.domain.column_names(self.scope)
        values = np.reshape([row.probabilities for row in rows], (len(rows), len(columns)))
        frame = pd.DataFrame(values, index, columns)
        frame.insert(0, "status", [row.status for row in rows])
        frame.insert(1, "inconsistency", [row.inconsistency for row in rows])
        return frame
