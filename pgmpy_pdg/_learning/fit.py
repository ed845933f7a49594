"""One call of `fit`: find the arcs that it asks for, estimate their tables as it says, and store them."""

from collections.abc import Iterable, Mapping
from typing import Any

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._learning.counting import fitting, requests
from pgmpy_pdg._learning.counting.records import Records
from pgmpy_pdg._learning.report import FitReport
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.validation import checked_amount


def fit_tables(
    model: ArcStore,
    data: Any,
    arcs: Any,
    alpha: Any,
    beta: Any,
    pseudo_count: Any,
    weight: Any,
    sample_weight: Any,
    state_names: Any,
    estimator: Any,
    missing: Any,
    show_progress: Any,
    **steering: Any,
) -> FitReport | None:
    """The arguments are those of `fit`, unchecked. `steering` has those that only EM takes."""
    is_estimator = isinstance(arcs, type) or (hasattr(arcs, "fit") and not isinstance(arcs, Iterable))
    if is_estimator and estimator is None:
        arcs, estimator = None, arcs
    pseudo_count = checked_amount("pseudo_count", pseudo_count)
    is_em = _is_em(missing, estimator, pseudo_count)
    if not is_em and (given := [name for name, value in steering.items() if value is not None]):
        raise InvalidInputError(f'{given[0]} is an option of missing="em", and counting has no use for it.')
    records = Records(data, model._states, weight, sample_weight)
    named = list(state_names) if is_em and isinstance(state_names, Mapping) else []
    if arcs is None:
        wanted = requests.every_mechanism(model) if is_em else requests.every_table(model)
    else:
        wanted = requests.requests_in(arcs, model, [*records.columns, *named])
    records.name_states(state_names, requests.variables_of(wanted))
    for request in wanted:
        request.weights(alpha, beta, len(records))  # A bad one should not wait for the end of a long fit.

    report = None
    if is_em and wanted:
        # Numba takes seconds to import, and counting needs none of it.
        from pgmpy_pdg._learning import em
        from pgmpy_pdg._support import cancellation

        options = em.checked_options(pseudo_count, show_progress, **steering)
        with cancellation.stoppable(None):
            fitted, report = em.learn(model, records, wanted, named, options)
    elif estimator is not None:
        fitted = fitting.estimated(model, records, wanted, estimator)
    else:
        fitted = fitting.counted(model, records, wanted, pseudo_count)
    if records.is_one_frame and alpha != 0:
        requests.warn_of_edges(model, wanted)
    requests.store_tables(model, fitted, records.states, alpha, beta)
    model._absorbed = tuple(map(model.get_arc, report.pulls if report else ()))
    return report


def _is_em(missing: Any, estimator: Any, pseudo_count: float) -> bool:
    """Check the arguments of `fit` that choose its method."""
    if not (isinstance(missing, str) and missing in ("drop", "em")):
        raise InvalidInputError(f'missing must be "drop" or "em", not {missing!r}.')
    if estimator is not None and missing == "em":
        raise InvalidInputError('missing="em" is an estimator itself, so give no other with it.')
    if estimator is not None and pseudo_count:
        raise InvalidInputError("An estimator has its own prior, so give no pseudo_count with it.")
    return missing == "em"
