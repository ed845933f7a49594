"""What a BIF file declares: its variables, and for each a table in which every row is present once."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import NamedTuple

from pgmpy_pdg._limits import require_within
from pgmpy_pdg._readwrite.network_formats.bif_syntax import (
    LONGEST_EXCERPT,
    QUOTED,
    BifBlock,
    Statement,
    split_blocks,
)
from pgmpy_pdg._readwrite.networks import NUMBER
from pgmpy_pdg._readwrite.text import error_at
from pgmpy_pdg._support.text import joined, listing

_TYPE = re.compile(r"type\s+discrete\s*\[\s*([0-9]{1,18})\s*\]\s*\{(.*)\}", re.DOTALL | re.IGNORECASE)
_HEADING = re.compile(rf'\(((?:{QUOTED}|[^|"])*)(?:\|(.*))?\)', re.DOTALL)
_ROW = re.compile(
    r"(?:\((?P<given>.*)\)|(?P<keyword>table|default)\b)(?P<cells>.*)", re.DOTALL | re.IGNORECASE
)
# R and pandas name a state like (0,10], and its comma is no separator even without quotes.
_BOUND = rf"\s*+(?>{NUMBER.pattern}|[+-]?(?i:inf(?:inity)?))\s*+"
_INTERVAL = rf"[(\[\]]{_BOUND},{_BOUND}[)\[\]]"
_UP_TO_COMMA = re.compile(rf'(?:[^,"(\[\]]+|{QUOTED}|{_INTERVAL}|[^,])+')
_UP_TO_SPACE = re.compile(rf'{QUOTED}|(?:{_INTERVAL}|[^\s"])+')

_States = dict[str, tuple[str, ...]]


class TableOutline(NamedTuple):
    """One table of a BIF file. Its `cells` are the numbers as written, the variable varying slowest."""

    parents: tuple[str, ...]
    cells: list[str]
    line: int


class Outline(NamedTuple):
    """The states and the table of every variable in a BIF file, in the order of the declarations."""

    states: _States
    tables: dict[str, TableOutline]


def outline_bif(text: str) -> Outline:
    blocks = list(split_blocks(text))
    states: _States = {}
    lines = {}
    for block in blocks:
        if block.keyword == "variable":
            variable = _unquoted(block.heading)
            if variable in states:
                raise error_at(block.line, f"Variable {variable!r} is declared twice.")
            states[variable] = _declared_states(variable, block)
            lines[variable] = block.line

    find_variable = _variable_finder(states)
    tables, filled = {}, 0
    for block in blocks:
        if block.keyword == "probability":
            variable, *parents = _family(block, find_variable)
            if variable in tables:
                raise error_at(block.line, f"Variable {variable!r} has a second table.")
            cells = _cells(block, variable, parents, states, filled)
            tables[variable] = TableOutline(tuple(parents), cells, block.line)
            filled += len(cells)
    for variable, line in lines.items():
        if variable not in tables:
            raise error_at(line, f"Variable {variable!r} has no table. Is the file cut short?")
    return Outline(states, {variable: tables[variable] for variable in states})


def _declared_states(variable: str, block: BifBlock) -> tuple[str, ...]:
    declaration = _TYPE.fullmatch(block.statements[0].text) if len(block.statements) == 1 else None
    if declaration is None or not variable:
        raise error_at(
            block.line, f"Variable {variable!r} needs a name and one 'type discrete [ n ] {{ states }};'."
        )
    count = int(declaration[1])
    states = _names(declaration[2], single=count == 1)
    if not states or not count == len(states) == len(set(states)):
        raise error_at(
            block.line,
            f"Variable {variable!r} should have {count} distinct states, but has {listing(states)}.",
        )
    return states


def _family(block: BifBlock, find_variable: Callable[[str], str | None]) -> list[str]:
    """Return the variable and its parents, from ``( A | B, C )`` or the older ``( A B C )``."""
    heading = _HEADING.fullmatch(block.heading)
    sides = [
        _names(side, single=find_variable(_unquoted(side)) is not None)
        for side in (heading.groups("") if heading else ("", ""))
    ]
    if not sides[0] or (len(sides[0]) > 1 and sides[1]):
        raise error_at(block.line, f"Expected 'probability ( variable | parents )', not {block.heading!r}.")
    family = []
    for name in sides[0] + sides[1]:
        variable = find_variable(name)
        if variable is None:
            raise error_at(block.line, f"Variable {name!r} is not declared.")
        if variable in family:
            raise error_at(block.line, f"Variable {name!r} occurs twice in {block.heading}.")
        family.append(variable)
    return family


def _variable_finder(variables: Collection[str]) -> Callable[[str], str | None]:
    """Return a look-up by name that, like pgmpy's, also takes another case, if only one variable fits."""
    spellings = Counter(variable.lower() for variable in variables)
    by_lower_case = {variable.lower(): variable for variable in variables if spellings[variable.lower()] == 1}
    return lambda name: name if name in variables else by_lower_case.get(name.lower())


def _cells(block: BifBlock, variable: str, parents: list[str], states: _States, earlier: int) -> list[str]:
    cardinality = len(states[variable])
    size = cardinality * math.prod(len(states[parent]) for parent in parents)
    rows: dict[tuple[str, ...] | None, list[str]] = {}  # None stands for `default`
    for statement in block.statements:
        row = _ROW.fullmatch(statement.text)
        if row is None:
            raise error_at(
                statement.line,
                f"{statement.text[:LONGEST_EXCERPT]!r} is not a row of the table of {variable}.",
            )
        if (row["keyword"] or "").lower() == "table":
            if len(block.statements) > 1:
                raise error_at(statement.line, f"The table of {variable} has other rows beside 'table'.")
            return _numbers(row["cells"], size, statement, variable)
        given = None if row["keyword"] else _parent_states(row["given"], statement, variable, parents, states)
        if given in rows:
            label = "default" if given is None else f"({joined(given)})"
            raise error_at(statement.line, f"The table of {variable} has the row {label} twice.")
        rows[given] = _numbers(row["cells"], cardinality, statement, variable)

    if None in rows:
        # One short line can stand for a table of any size.
        subject = f"Line {block.line}: 'default' would fill the table of {variable} to {size:,} entries"
        others = f", and the file's to {size + earlier:,}" * bool(earlier)
        require_within("table_entries", size + earlier, subject + others)
    columns = []
    for given in itertools.product(*(states[parent] for parent in parents)):
        column = rows.get(given) or rows.get(None)
        if column is None:
            missing = f"the row ({joined(given)})" if given else "its probabilities"
            raise error_at(block.line, f"The table of {variable} lacks {missing}.")
        columns.append(column)
    return [column[state] for state in range(cardinality) for column in columns]


def _parent_states(
    text: str, statement: Statement, variable: str, parents: list[str], states: _States
) -> tuple[str, ...]:
    given = _names(text, single=len(parents) == 1)
    if len(given) != len(parents):
        raise error_at(
            statement.line,
            f"A row of {variable} needs one state for each of {listing(parents)}, but has {listing(given)}.",
        )
    for parent, state in zip(parents, given, strict=True):
        if state not in states[parent]:
            raise error_at(
                statement.line,
                f"A row of {variable} gives {parent} the state {state!r}, "
                f"which is not among {listing(states[parent])}.",
            )
    return given


def _numbers(text: str, count: int, statement: Statement, variable: str) -> list[str]:
    cells = text.replace(",", " ").split()
    if not all(map(NUMBER.fullmatch, cells)):
        wrong = next(cell for cell in cells if not NUMBER.fullmatch(cell))
        raise error_at(statement.line, f"{wrong!r} in the table of {variable} is not a number.")
    if len(cells) != count:
        hint = " Decimals need a point, not a comma." if len(cells) > count and "." not in text else ""
        raise error_at(
            statement.line, f"The table of {variable} needs {count} numbers here, but has {len(cells)}.{hint}"
        )
    return cells


def _names(text: str, *, single: bool) -> tuple[str, ...]:
    """Split at commas, or at spaces where there is no comma and more than a `single` name is expected."""
    parts = _UP_TO_COMMA.findall(text)
    if len(parts) == 1 and not single:
        parts = _UP_TO_SPACE.findall(parts[0])
    return tuple(_unquoted(part) for part in parts if not part.isspace())


def _unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1].strip() if name.startswith('"') and re.fullmatch(QUOTED, name) else name
