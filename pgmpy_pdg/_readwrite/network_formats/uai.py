"""The UAI competition's format, with pgmpy's names: variables var_0, var_1, ..., and numbered states."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop import conversion, markov
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import joint_size, reorder_variables
from pgmpy_pdg._models.validation import SUM_TOLERANCE, given_text
from pgmpy_pdg._readwrite import losses, networks
from pgmpy_pdg._readwrite.network_formats.parent_order import chosen_reading, ordered_tables
from pgmpy_pdg._readwrite.networks import Family, States
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import warn

# pyAgrum does not sign these files, but it names the variable in a comment after each scope.
_NAMED_SCOPE = re.compile(r"^[ \t]*+\d++(?:[ \t]++\d++)++(?:   # .+|[ \t]++# [\w.-]++[ \t]*)$", re.MULTILINE)
# In a MARKOV file it shuffles each scope, but notes the true order, fastest first, after the table's size.
_NOTED_ORDER = re.compile(r"^[ \t]*+\d++[ \t]*+#[ \t]*+\{([\d, ]*+)\}", re.MULTILINE)
_AS_FACTORS = "If the tables are meant as factors, begin the file with MARKOV."

_Scope = tuple[str, ...]
_Written = list[tuple[_Scope, list[str]]]


def read(text: str, *, reverse_parents: bool | None = None) -> ArcStore:
    kind, states, written = _parse(text)
    reader = _markov_network if kind == "MARKOV" else _bayesian_network
    return reader(text, states, written, reverse_parents)


def write(model: ArcStore, extension: str) -> str:
    families, numbers = losses.network_families(model, named=False), {}
    for number, (variable, states) in enumerate(model.states.items()):
        if (variable, states) != (f"var_{number}", list(range(len(states)))):
            raise InvalidInputError(f"It has no names, so {variable!r} or its states would lose theirs.")
        numbers[variable] = str(number)
    lines = [
        "BAYES",
        str(len(numbers)),
        " ".join(str(len(names)) for names in model.states.values()),
        str(len(families)),
    ]
    for variable, parents, _ in families:
        lines.append(" ".join([str(len(parents) + 1), *(numbers[name] for name in (*parents, variable))]))
    lines += [f"\n{len(cells)}\n{' '.join(cells)}" for _, _, cells in families]
    return "\n".join(lines) + "\n"


def _parse(text: str) -> tuple[str, States, _Written]:
    """Return the kind of network, its variables, and the scope and cells of each table."""
    tokens = re.sub("#.*", "", text).split()
    words, most = iter(tokens), len(tokens)
    kind = next(words, "").upper()
    if kind not in ("BAYES", "MARKOV"):
        raise InvalidInputError("The file holds no network: UAI begins with BAYES or MARKOV.")
    names = [f"var_{number}" for number in range(_count(words, most, "the number of variables"))]
    sizes = [_count(words, most, f"the number of states of {name}") for name in names]
    require_within("table_entries", sum(sizes), f"The file declares {sum(sizes):,} states")
    if not (sizes and all(sizes)):
        raise InvalidInputError("The file needs at least one variable, and a state for each.")
    scopes = []
    for table in range(_count(words, most, "the number of tables")):
        size = _count(words, len(names), f"the number of variables of table {table}")
        members = [_count(words, len(names) - 1, f"a variable of table {table}") for _ in range(size)]
        if len(set(members)) < size:
            raise InvalidInputError(f"Table {table} needs distinct variables, but has {members}.")
        scopes.append(tuple(names[member] for member in members))
    written = [
        (scope, list(itertools.islice(words, _count(words, most, f"the size of table {number}"))))
        for number, scope in enumerate(scopes)
    ]
    if (extra := next(words, None)) is not None:
        raise InvalidInputError(f"The last table is followed by {extra!r}.")
    return kind, {name: tuple(range(size)) for name, size in zip(names, sizes, strict=True)}, written


def _count(words: Iterator[str], most: int, what: str) -> int:
    word = next(words, None)
    if word is None:
        raise InvalidInputError(f"The file ends before {what}.")
    if not re.fullmatch("[0-9]{1,18}", word) or int(word) > most:
        raise InvalidInputError(f"Expected {what}, found {word!r}. Is the file whole?")
    return int(word)


def _markov_network(text: str, states: States, written: _Written, reverse_parents: bool | None) -> ArcStore:
    scopes = [scope for scope, _ in written]
    values = [_factor(number, *table, states)[1] for number, table in enumerate(written)]
    orders = [[f"var_{n}" for n in re.findall(r"\d+", noted)[::-1]] for noted in _NOTED_ORDER.findall(text)]
    by_pyagrum = list(map(sorted, orders)) == list(map(sorted, scopes))

    def as_noted() -> list[Floats]:
        if not by_pyagrum:
            raise InvalidInputError(
                "reverse_parents has no use here: a MARKOV file has no parents, and this one lacks the "
                "comments in which pyAgrum notes the order of its tables."
            )
        return [
            reorder_variables(table, tuple(order), scope, states).ravel()
            for table, order, scope in zip(values, orders, scopes, strict=True)
        ]

    names = list(map(joined, scopes))
    values = chosen_reading(names, values, as_noted, reverse_parents=reverse_parents, by_pyagrum=by_pyagrum)
    return _factor_model(states, list(zip(scopes, values, strict=True)))


def _bayesian_network(text: str, states: States, written: _Written, reverse_parents: bool | None) -> ArcStore:
    families = [Family(scope[-1], scope[:-1], cells) for scope, cells in written if scope]
    children = {family.variable for family in families}
    if missing := [name for name, names in states.items() if name not in children and len(names) > 1]:
        raise InvalidInputError(f"Variable {missing[0]!r} has no table: no scope ends in it. {_AS_FACTORS}")
    by_pyagrum = len(_NAMED_SCOPE.findall(text)) >= len(written)
    tables = ordered_tables(families, states, reverse_parents=reverse_parents, by_pyagrum=by_pyagrum)
    if len(written) == len(children) == len(states):
        if networks.sum_to_one(tables):
            return networks.checked_model(states, families, tables)
        # pgmpy writes the first variable of a table fastest, and not the last. The sums tell which it is.
        theirs = [
            networks.written_table(f, states, child_slowest=True, parents_reversed=True) for f in families
        ]
        if not reverse_parents and networks.sum_to_one(theirs):
            return networks.checked_model(states, families, theirs)

    factors = [((*f.parents, f.variable), table.T) for f, table in zip(families, tables, strict=True)]
    constants = [_factor(number, *table, states) for number, table in enumerate(written) if not table[0]]
    model = _factor_model(states, factors + constants)
    _check_folded_evidence(families, tables, states)
    return model


def _factor(number: int, scope: _Scope, cells: list[str], states: States) -> tuple[_Scope, Floats]:
    return scope, networks.checked_numbers(cells, joint_size(scope, states), f"Table {number}")


def _factor_model(states: States, factors: list[tuple[_Scope, Floats]]) -> ArcStore:
    return conversion.fill_from_factors(ArcStore(), (states, markov.normalised_factors(factors, states)))


def _check_folded_evidence(families: list[Family], tables: list[Floats], states: States) -> None:
    """Refuse a BAYES file that evidence cannot explain, and warn where a typing error would explain it too.

    Evidence is folded in by setting a variable's other states to zero, or by dropping them. Neither raises a
    number. A variable that is dropped altogether leaves its table as a second one for its last parent.
    """
    table_counts = Counter(family.variable for family in families)
    observed = {
        family.variable: table.any(axis=1)
        for family, table in zip(families, tables, strict=True)
        if np.count_nonzero(table.any(axis=1)) == 1
    }
    doubtful = []
    for (variable, parents, _), table in zip(families, tables, strict=True):
        sums, alone = networks.column_sums(table), table_counts[variable] == 1
        if (largest := sums if alone else table.max(axis=0)).max() > 1 + SUM_TOLERANCE:
            column = int(largest.argmax())
            raise InvalidInputError(
                f"The table of {variable}: the probabilities{given_text(column, parents, states)} "
                f"sum to {sums[column]:.6g}, not 1. {_AS_FACTORS}"
            )
        possible = np.ones(1, dtype=bool)
        for parent in parents:
            possible = np.outer(possible, observed.get(parent, np.ones(len(states[parent]), bool))).ravel()
        if not (alone and (variable in observed or networks.sum_to_one([table[:, possible]]))):
            doubtful.append(variable)
    if doubtful:
        warn(
            f"The tables of {listing(dict.fromkeys(doubtful))} fall short of 1 or are repeated, so all "
            "tables were read as factors, as if evidence had been folded in. If that is meant, begin the "
            "file with MARKOV, and otherwise correct them.",
            UserWarning,
        )
