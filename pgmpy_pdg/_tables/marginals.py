"""Read a belief about some variables, given by state or in the order of the states, or as a factor."""

import math
from collections import ChainMap
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import is_hashable, is_number
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import factors
from pgmpy_pdg._tables.reading import LabelledTable, Long, Reading

# Rounding must not turn a state that is meant to be impossible into a rare one.
_LEAST_REMAINDER = 1e-15


def read_marginal(variable: Any, given: Any, reading: Reading) -> LabelledTable:
    """Read probabilities, counts or a factor. One that names its own variables may come first, and alone."""
    if given is None and factors.is_factor(variable):
        variable, given = None, variable
    elif given is None and hasattr(variable, "to_frame"):
        names, given = list(variable.index.names), variable
        variable = names if len(names) > 1 else names[0]
    if factors.is_factor(given):
        return _from_factor(variable, given, reading)
    if isinstance(variable, list):
        return _from_labels(*_joint_labels(variable, given), given, reading)
    labels = _labels(variable, given, reading)
    if labels is None:
        reading.require_no_pseudo_count("marginal")
        return _from_probabilities(variable, given, reading)
    _check_tuples(variable, labels, reading)
    if _is_plain(variable, labels, given, reading):
        reading.require_no_pseudo_count("marginal")
        return _from_probabilities(variable, given, reading)
    return _from_labels((variable,), [(label,) for label in labels], given, reading)


def _from_factor(variable: Any, factor: Any, reading: Reading) -> LabelledTable:
    names = list(factor.variables)
    is_same = (
        variable is None
        or [variable] == names
        or (isinstance(variable, list) and set(variable) == set(names))
    )
    if not is_same:
        raise InvalidInputError(f"The factor is over {listing(names)}, and not over {variable!r}.")
    read = factors.read_factor(factor, reading)
    if read.table.sources:
        raise InvalidInputError(f"The CPD of {names[0]!r} has parents, so it is no marginal. Use add_table.")
    return read


def _numbers(given: Any) -> list[Any]:
    if hasattr(given, "items"):
        return [number for _, number in given.items()]
    return np.asarray(given, dtype=object).ravel().tolist()


def _is_gap(number: Any) -> bool:
    # By name, since importing pandas takes long.
    return number is None or type(number).__name__ == "NAType" or (is_number(number) and math.isnan(number))


def _labels(variable: Any, given: Any, reading: Reading) -> list[Any] | None:
    """What each number is for. None if the input has a fault that the check of a plain table names."""
    if not (
        is_hashable(variable) and (hasattr(given, "items") or isinstance(given, list | tuple | np.ndarray))
    ):
        return None
    numbers = _numbers(given)
    if not (numbers and all(_is_gap(n) or (is_number(n) and math.isfinite(n)) for n in numbers)):
        return None
    validation.checked_names([variable])
    if hasattr(given, "items"):
        return [label for label, _ in given.items()]
    validation.require_known(variable, reading.known, "variable")
    if len(numbers) == len(reading.known[variable]):
        return list(reading.known[variable])
    if _are_counts(given, reading):
        raise _too_few((variable,))
    return None


def _joint_labels(variables: list[Any], given: Any) -> tuple[Names, list[Names]]:
    names = validation.checked_names(variables)
    if not names or validation.repeated(names):
        raise InvalidInputError(f"A marginal needs one or more distinct variables, not {listing(names)}.")
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise InvalidInputError(f"The marginal of {listing(names)} needs a dict, a Series or a factor.")
    if hasattr(given, "to_frame") and len(names) > 1 and set(given.index.names) == set(names):
        given = given.reorder_levels(list(names))
    labels = [label if len(names) > 1 else (label,) for label, _ in given.items()]
    for label in labels:
        if not (isinstance(label, tuple) and len(label) == len(names)):
            raise InvalidInputError(f"{label!r} must be a tuple with a state of each of {listing(names)}.")
    return names, labels


def _check_tuples(variable: Hashable, labels: list[Any], reading: Reading) -> None:
    tuples = [label for label in labels if isinstance(label, tuple | frozenset)]
    if variable not in reading.known and tuples and any(isinstance(label, str) for label in labels):
        warn(
            f"{tuples[0]!r} was taken for one state of the new variable {variable!r}. Declare its states "
            "with add_variable first, whether it is one of them or a group.",
            UserWarning,
        )


def _is_stated_count(given: Any, reading: Reading) -> bool:
    return reading.kind == "counts" or bool(reading.negative) or getattr(given, "name", None) == "count"


def _are_counts(given: Any, reading: Reading) -> bool:
    if reading.kind in ("probabilities", "percentages"):
        return False
    numbers = [number for number in _numbers(given) if is_number(number) and not _is_gap(number)]
    return _is_stated_count(given, reading) or (sum(numbers) > 1 and not any(n % 1 for n in numbers))


def _is_plain(variable: Hashable, labels: list[Any], given: Any, reading: Reading) -> bool:
    """Whether these are the probabilities of single states, and leave at most one to be worked out."""
    numbers, states = _numbers(given), reading.known.get(variable, ())
    if reading.groups or reading.negative or reading.kind == "percentages" or _are_counts(given, reading):
        return False
    if any(_is_gap(number) or number < 0 for number in numbers):
        return False
    if any(reading.members(variable, label) != [label] for label in labels):
        return False
    is_partial = len(labels) < len(states) - 1 and math.fsum(numbers) < 1 - _LEAST_REMAINDER
    return not (is_partial and all(label in states for label in labels))


def _from_labels(variables: Names, labels: list[Names], given: Any, reading: Reading) -> LabelledTable:
    import pandas as pd

    from pgmpy_pdg._tables.tables import tables_in

    are_counts = _are_counts(given, reading)
    # {"yes": 30} is more likely a percentage than all the cases there are.
    if are_counts and not _is_stated_count(given, reading) and _leaves_out(variables, labels, reading):
        raise _too_few(variables)
    index = pd.Index([label if len(label) > 1 else label[0] for label in labels], tupleize_cols=False)
    columns = {
        variable: pd.Series(pd.Index([label[place] for label in labels], tupleize_cols=False), index)
        for place, variable in enumerate(variables)
    }
    kind = "counts" if are_counts else "percentages" if reading.kind == "percentages" else "probabilities"
    long = Long(columns, pd.Series(_numbers(given), index, dtype=object), kind, is_tallied=True)
    return tables_in(long, replace(reading, targets=list(variables), kind=kind))[0]


def _leaves_out(variables: Names, labels: list[Names], reading: Reading) -> bool:
    """Whether some state has no label. A new variable is taken to have at least two."""
    for place, variable in enumerate(variables):
        named = {state for label in labels for state in reading.members(variable, label[place])}
        if len(named) < (len(reading.known[variable]) if variable in reading.known else 2):
            return True
    return False


def _too_few(variables: Names) -> InvalidInputError:
    subject = repr(variables[0]) if len(variables) == 1 else listing(variables)
    return InvalidInputError(
        f"The marginal of {subject} needs probabilities that sum to 1, or a count for each state. With "
        'labels, pass kind="counts" if the others have none, or kind="percentages" if they share the rest.'
    )


def _from_probabilities(variable: Hashable, probabilities: Any, reading: Reading) -> LabelledTable:
    new_states: dict[Hashable, Names] = {}
    states = ChainMap(new_states, reading.known)  # type: ignore[arg-type]  # neither is written to through it
    if hasattr(probabilities, "items") and is_hashable(variable):
        pairs = list(probabilities.items())
        given = validation.checked_states(variable, [state for state, _ in pairs])
        if variable not in reading.known:
            new_states[variable] = given
        probabilities = _in_order(variable, dict(pairs), states[variable])
    validation.require_known(variable, states, "variable")
    subject = f"The marginal of {variable!r}"
    try:
        values = validation.checked_table(probabilities, (), (variable,), states, subject)
    except InvalidInputError as error:
        is_short = new_states and all(map(is_number, probabilities)) and sum(probabilities) < 1
        raise InvalidInputError(f"{error}{reading.advice_on_states(variable) if is_short else ''}") from None
    return LabelledTable(new_states, Conditional((), (variable,), values), None)


def _in_order(variable: Hashable, given: Mapping[Any, Any], names: Names) -> list[Any]:
    """The probabilities in the order of the states. If just one is left out, it gets what remains."""
    for state in given:
        validation.state_number(variable, state, names)
    rest = 0.0
    if len(given) == len(names) - 1 and all(map(is_number, given.values())):
        rest = remainder if (remainder := 1 - math.fsum(given.values())) > _LEAST_REMAINDER else 0.0
    return [given.get(state, rest) for state in names]
