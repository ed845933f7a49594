"""Cut BIF text into its blocks and statements, so that no part of it can go unread."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._readwrite.text import error_at, without_comments

# Enough of a faulty line for an error message to point at it, even in a file that has only one.
LONGEST_EXCERPT = 60
QUOTED = r'"[^"\n]*"'
# A "//" after a colon belongs to a web address.
_QUOTED_OR_COMMENT = re.compile(rf"({QUOTED})|/\*.*?\*/|(?<!:)//[^\n]*", re.DOTALL)
_GAP = re.compile(r"[\s;]*")
_BLOCK_START = re.compile(rf'(network|variable|probability)\b((?:{QUOTED}|[^{{}};"])*+)\{{', re.IGNORECASE)
_BLOCK_END = re.compile(r"\}")
# Held to one line, so that a property that lacks its semicolon cannot swallow the row below it.
_PROPERTY = re.compile(rf"property\b(?:{QUOTED}|[^;\n])*+\s*;", re.IGNORECASE)
_STATEMENT = re.compile(rf'(?:{QUOTED}|[^{{}};"])*+(?:\{{(?:{QUOTED}|[^{{}};"])*+\}}|(?=;))')


class Statement(NamedTuple):
    """The text of one statement in a block, and the line on which it begins."""

    text: str
    line: int


class BifBlock(NamedTuple):
    """One block of a BIF file, ``keyword heading { statement; ... }``, without its properties."""

    keyword: str
    heading: str
    statements: list[Statement]
    line: int


def split_blocks(text: str) -> Iterator[BifBlock]:
    """Yield every block of the text, and raise at anything that is not one."""
    text = without_comments(text, _QUOTED_OR_COMMENT)
    if not any(match[1].lower() == "variable" for match in _BLOCK_START.finditer(text)):
        raise InvalidInputError("The file holds no network: it declares no variable in BIF.")
    cursor = _Cursor(text)
    while cursor.rest_of_line():
        line = cursor.line
        start = cursor.take(_BLOCK_START)
        if start is None:
            raise error_at(
                line, f"Expected a network, variable or probability block, found {cursor.rest_of_line()!r}."
            )
        keyword, heading = start[1].lower(), start[2].strip()
        yield BifBlock(keyword, heading, list(_statements(cursor, _describe(keyword, heading))), line)


class _Cursor:
    """A position in the text that always rests on the start of something, and knows its line."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self.line = 1
        self._move_to(0)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text, self._position)
        if match:
            self._move_to(match.end())
        return match

    def rest_of_line(self) -> str:
        """Return the start of what comes next, which is empty only at the end of the text."""
        return self._text[self._position : self._position + LONGEST_EXCERPT].partition("\n")[0]

    def has_ahead(self, fragment: str) -> bool:
        return self._text.find(fragment, self._position) >= 0

    def _move_to(self, position: int) -> None:
        gap = _GAP.match(self._text, position)
        end = gap.end() if gap else position
        self.line += self._text.count("\n", self._position, end)
        self._position = end


def _statements(cursor: _Cursor, block: str) -> Iterator[Statement]:
    while not cursor.take(_BLOCK_END):
        line = cursor.line
        if cursor.take(_PROPERTY):
            continue
        if statement := cursor.take(_STATEMENT):
            yield Statement(statement[0].strip(), line)
        elif cursor.has_ahead("}"):
            raise error_at(line, f"In {block}, {cursor.rest_of_line()!r} lacks a ';', a brace or a quote.")
        else:
            raise error_at(line, f"The file ends inside {block}.")


def _describe(keyword: str, heading: str) -> str:
    if keyword == "probability":
        return f"the table of {heading.removeprefix('(').removesuffix(')').partition('|')[0].strip()}"
    return f"the declaration of {keyword} {heading}"
