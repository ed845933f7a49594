"""Checks of what a user passes in. Each returns the value in the form that the graph stores."""

import difflib
import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgmpy_pdg._errors import InvalidInputError, UnknownStateError
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models.tables import Names, StateMap, joint_size, joint_state
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats, is_hashable, is_number

# pgmpy's own tolerance, and a little more so that three times 0.33 is not refused for its rounding.
SUM_TOLERANCE = 0.01 + 1e-9


def require_known(name: Any, known: Collection[Any], kind: str) -> None:
    """Raise unless `name` is among `known`, which are the model's variables or arcs."""
    if is_hashable(name) and name in known:
        return
    by_text = {str(candidate).casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_text, n=1)
    hint = f" Did you mean {by_text[nearest[0]]!r}?" if nearest else ""
    raise InvalidInputError(f"The model has no {kind} {name!r}.{hint}")


def require_type(given: Any, expected: type) -> None:
    if not isinstance(given, expected):
        raise InvalidInputError(f"Expected a {expected.__name__}, not a {type(given).__name__}.")


def state_number(variable: Hashable, state: Any, names: Names) -> int:
    if not is_hashable(state) or state not in set(names):
        raise UnknownStateError(f"Variable {variable!r} has no state {state!r}, only {listing(names)}.")
    return names.index(state)


def as_list(given: Any) -> list[Any]:
    """An option that takes a list, one item or None."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def checked_amount(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value < math.inf):
        raise InvalidInputError(f"{name} must be a finite number >= 0, not {value!r}.")
    return float(value)


def checked_integer(name: str, value: Any, least: int) -> int:
    if not (is_number(value) and value >= least and value % 1 == 0):
        raise InvalidInputError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def checked_tolerance(tolerance: Any, default: float) -> float:
    if tolerance is None:
        return default
    if not (is_number(tolerance) and 0 < tolerance < 1):
        raise InvalidInputError(f"tolerance must be a number between 0 and 1, not {tolerance!r}.")
    return float(tolerance)


def checked_flag(name: str, value: Any) -> bool:
    """Text is true whatever it says, and in the place of a flag it was meant for another argument."""
    if isinstance(value, Iterable):
        raise InvalidInputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_names(variables: Any) -> Names:
    """Return the names of variables that need not exist yet. One that is no collection stands for itself."""
    is_bare = isinstance(variables, str) or not isinstance(variables, Iterable)
    names = (variables,) if is_bare else tuple(variables)
    for name in names:
        if name is None or not _can_be_name(name):
            raise InvalidInputError(
                f"{name!r} cannot name a variable: use a hashable value, not None or NaN."
            )
    return names


def checked_states(variable: Any, states: Any) -> Names:
    """Return the states of a new variable, given as a sequence or a cardinality."""
    checked_names([variable])
    if isinstance(states, np.ndarray):
        states = states.tolist()
    if is_number(states) and isinstance(states, numbers.Integral):
        require_within("table_entries", int(states), f"Variable {variable!r} would have {states:,} states")
        states = range(int(states))
    if isinstance(states, str | bytes | set | frozenset) or not isinstance(states, Iterable):
        raise InvalidInputError(
            f"Variable {variable!r} needs an ordered list of states or their number, not {states!r}."
        )
    names = tuple(states)
    if not names:
        raise InvalidInputError(f"Variable {variable!r} needs at least one state.")
    for state in names:
        if not _can_be_name(state):
            raise InvalidInputError(
                f"{state!r} cannot name a state of {variable!r}: use a hashable value other than NaN."
            )
    if repeats := repeated(names):
        raise InvalidInputError(f"Variable {variable!r} has the state {repeats[0]!r} more than once.")
    return names


def require_same_states(variable: Hashable, ours: Names, theirs: Names, origin: str) -> None:
    """Raise unless the states that `origin` gives a variable are the model's, in any order."""
    if ours == theirs or set(ours) == set(theirs):
        return
    unnamed = len(ours) == len(theirs) and tuple(range(len(ours))) in (ours, theirs)
    hint = " States are matched by name, and pgmpy numbers them unless given state_names." if unnamed else ""
    raise InvalidInputError(
        f"Variable {variable!r} has the states {listing(ours)}, "
        f"but {origin} gives it {listing(theirs)}.{hint}"
    )


def checked_scope(sources: Any, targets: Any, known: Collection[Hashable]) -> tuple[Names, Names]:
    """Return an arc's sources and targets as tuples of distinct, known variables."""
    sources, targets = checked_variables(sources, known), checked_variables(targets, known)
    if not targets:
        raise InvalidInputError(f"The arc from {listing(sources)} needs at least one target.")
    if repeats := repeated(sources + targets):
        raise InvalidInputError(
            f"Variable {repeats[0]!r} occurs more than once in the arc "
            f"from {listing(sources)} to {listing(targets)}."
        )
    return sources, targets


def checked_weights(alpha: Any, beta: Any, subject: str) -> tuple[float, float]:
    alpha = checked_amount(f"{subject}: alpha", alpha)
    if not (is_number(beta) and beta >= 0):
        raise InvalidInputError(f"{subject}: beta must be a number >= 0 or math.inf, not {beta!r}.")
    return alpha, float(beta)


def beta_or_exact(beta: Any, exact: bool) -> Any:
    if exact and beta is not None:
        raise InvalidInputError("exact=True is beta=math.inf, so give only one of them.")
    return math.inf if exact else beta


def converted_states(variable: Hashable, states: Names, convert: Any) -> Names:
    try:
        converted = [convert(state) if isinstance(state, str) else state for state in states]
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"state_name_type cannot convert the states of {variable!r}: {error}."
        ) from None
    return checked_states(variable, converted)


def checked_table(values: Any, sources: Names, targets: Names, states: StateMap, subject: str) -> Floats:
    """Return a normalised copy of P(targets | sources). `subject` opens each error message."""
    table = _float_copy(values, subject)
    shape = joint_size(targets, states), joint_size(sources, states)
    if shape[1] == 1 and table.shape == shape[:1]:
        table = table.reshape(shape)
    if table.shape != shape:
        columns = f"a column per state of ({joined(sources)})" if sources else "one column"
        hint = " It looks transposed." if table.shape == shape[::-1] else ""
        raise InvalidInputError(
            f"{subject}: the table has shape {table.shape} but needs {shape}, "
            f"a row per state of ({joined(targets)}) and {columns}.{hint}"
        )

    valid = np.isfinite(table) & (table >= 0)
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise InvalidInputError(
            f"{subject}: the probability of {event_text(row, targets, states)}"
            f"{given_text(column, sources, states)} is {table[row, column]}, "
            "but must be finite and not negative."
        )

    with np.errstate(over="ignore"):
        totals = table.sum(axis=0)
        misses = np.abs(totals - 1)
        if misses.max() > SUM_TOLERANCE:
            column = int(np.argmax(misses > SUM_TOLERANCE))
            transposed = shape[0] == shape[1] and np.abs(table.sum(axis=1) - 1).max() <= SUM_TOLERANCE
            hint = " The table looks transposed." if transposed else ""
            raise InvalidInputError(
                f"{subject}: the probabilities{given_text(column, sources, states)} "
                f"sum to {totals[column]:.6g}, not 1.{hint}"
            )
    # Columns that are right to rounding stay as they are, so a table that is added again keeps its bits.
    np.divide(table, totals, out=table, where=misses > shape[0] * np.finfo(np.float64).eps)
    return table


def checked_partial_table(
    values: Floats, silent: ArrayLike, sources: Names, targets: Names, states: StateMap, subject: str
) -> Floats:
    """Check a table as `checked_table` does, but for the `silent` columns, which become NaN."""
    table = checked_table(np.where(silent, 1 / len(values), values), sources, targets, states, subject)
    return np.where(silent, np.nan, table)


def checked_variables(given: Any, known: Collection[Hashable]) -> Names:
    """Read one side of an arc: None, a bare name or a sequence of names."""
    if given is None:
        return ()
    if is_hashable(given) and given in known:
        if isinstance(given, tuple) and all(part in known for part in given):
            raise InvalidInputError(
                f"{given!r} is both a variable and a tuple of variables: write {[given]} or {list(given)}."
            )
        return (given,)
    if isinstance(given, set | frozenset) and len(given) > 1:
        raise InvalidInputError(
            f"The order of {listing(given)} fixes the table's layout, so give a list, not a set."
        )
    if isinstance(given, np.ndarray):
        given = given.tolist()
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else (given,)
    for name in names:
        require_known(name, known, "variable")
    return names


def _float_copy(values: Any, subject: str) -> Floats:
    if hasattr(values, "to_numpy"):
        raise InvalidInputError(
            f"{subject}: the labels of a {type(values).__name__} would be ignored. "
            "Give it to add_table, or put it in the order of the model's states and pass its .to_numpy()."
        )
    try:
        array = np.asarray(values)
        # A plain cast would parse text, drop imaginary parts and uncover masked entries.
        if array.dtype.kind in "biufO" and not np.ma.is_masked(values):
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidInputError(
        f"{subject}: the table must be a rectangular array of real numbers, not {reprlib.repr(values)}."
    )


def event_text(index: int, variables: Names, states: StateMap) -> str:
    names, values = joined(variables), joined(joint_state(index, variables, states))
    return f"{names} = {values}" if len(variables) == 1 else f"({names}) = ({values})"


def given_text(column: int, sources: Names, states: StateMap) -> str:
    return f" given {event_text(column, sources, states)}" if sources else ""


def repeated(names: Sequence[Hashable]) -> list[Hashable]:
    return [name for name, count in Counter(names).items() if count > 1]


def _can_be_name(value: object) -> bool:
    # NaN differs from itself, so it could never be looked up again.
    return is_hashable(value) and not (isinstance(value, float | np.floating) and math.isnan(value))
