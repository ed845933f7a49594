"""Numbers as they are printed: with decimal commas, separators of thousands, a percent sign, or a mark."""

import math
import re

import pandas as pd

from pgmpy_pdg._readwrite.networks import NUMBER
from pgmpy_pdg._readwrite.text import error_at
from pgmpy_pdg._tables.guessing.blanks import CHOICE
from pgmpy_pdg._tables.guessing.words import kind_of

_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'’ \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_WITH_SHARE = re.compile(r"(.*?[0-9]) *\([0-9.,]+ *%?\)")
_MINUS = re.compile(r"\A[-−–](?=[.,]?[0-9])")
# What statistical offices print in place of a number that they withhold or do not have.
_SYMBOL = r"\*+|\.+|…|:( ?[cu])?|[/?†‡×]|\[[a-z]\]|\(([a-z]|na)\)|(<=?|≤) ?[0-9.,]+ ?%?"
_WORD = r"[xcdsfu]|n[./]?[ap]\.?|nan|supp(ressed)?|withheld|confidential|not (available|published)"
_MARK = re.compile(f"{_SYMBOL}|{_WORD}", re.IGNORECASE)
# Some offices print a dash for 0, and others for a number that they withhold.
_DASH = re.compile(r"[-−–—]+")


class Exact(str):
    """The text of a cell that a workbook holds as a number, so that its point is a decimal one."""


def is_numeric(column: pd.Series) -> bool:
    """Whether most cells are numbers. The others are then faults, and do not make the column a variable."""
    counts = column.value_counts()
    return 2 * sum(count for cell, count in counts.items() if is_number(cell)) >= max(counts.sum(), 1)


def is_mark(cell: str) -> bool:
    """Whether the cell stands in for a number."""
    return bool(_MARK.fullmatch(cell) or _DASH.fullmatch(cell))


def is_mostly_suppressed(column: pd.Series, is_expected: bool) -> bool:
    """Whether a column has only marks and numbers.

    Marks alone can be states. They need two of three signs: all are alike, none is a letter or a word, and
    numbers are expected in this place.
    """
    marks = []
    for cell in (cells := column.dropna().unique()):
        if not is_number(cell):
            if not is_mark(cell):
                return False
            marks.append(cell)
    if not marks or len(marks) < len(cells):
        return bool(marks)
    signs = [len(marks) == 1, not any(map(str.isalpha, marks)), is_expected]
    return sum(signs) > 1


def is_number(cell: str) -> bool:
    digits = _digits(cell)
    return bool(NUMBER.fullmatch(digits.replace(",", ".")) or _GROUPED.fullmatch(digits))


def read_numbers(column: pd.Series, has_decimal_point: bool, blank: str | None) -> pd.Series:
    """Read a column of cells by line, in which a gap or a mark is NaN. `blank` says what a dash is."""
    separators = _separators(column.dropna().tolist(), has_decimal_point)
    may_be_large = kind_of(column.name) not in ("probabilities", "percentages")

    def number(line: int, cell: str) -> float:
        if not is_number(cell):
            if _DASH.fullmatch(cell) and blank is None:
                raise error_at(line, f"{cell!r} is not a number. {CHOICE}")
            if not is_mark(cell):
                raise error_at(line, f"{cell!r} is not a number. If it marks a suppressed cell, write *.")
            return 0.0 if blank == "zero" and _DASH.fullmatch(cell) else math.nan
        digits, is_percent = _digits(cell), cell.endswith("%")
        if grouped := _GROUPED.fullmatch(digits):
            mark = grouped[1]
            is_ambiguous = _AMBIGUOUS.fullmatch(digits)
            if is_ambiguous and (is_percent or not may_be_large or isinstance(cell, Exact)):
                mark = ""
            elif is_ambiguous and mark not in separators:
                raise error_at(
                    line, f"The count {cell!r} can be a decimal or thousands. Write it without a separator."
                )
            if mark and (not is_ambiguous or separators[mark]):
                digits = digits.replace(mark, "")
        size = float(digits.replace(",", ".")) / (100 if is_percent else 1)
        return -size if size and _MINUS.match(cell) else size

    numbers = [number(line, cell) if isinstance(cell, str) else math.nan for line, cell in column.items()]
    return pd.Series(numbers, column.index, dtype=float)


def _digits(cell: str) -> str:
    """The number in a cell such as "75%", or in "30 (75%)", without its minus sign."""
    cell = _MINUS.sub("", cell)
    with_share = _WITH_SHARE.fullmatch(cell)
    return with_share[1] if with_share else cell.removesuffix("%").rstrip()


def _separators(cells: list[str], has_decimal_point: bool) -> dict[str, bool]:
    """For the point and the comma, whether it separates thousands, as far as the other cells show that."""
    shown: dict[str, set[bool]] = {".": set(), ",": set()}
    for digits in map(_digits, cells):
        if is_number(digits) and not _AMBIGUOUS.fullmatch(digits):
            grouped = _GROUPED.fullmatch(digits)
            for mark in shown:
                if mark in digits:
                    shown[mark].add(grouped is not None and grouped[1] == mark)
    # Where commas separate the cells, they are not also the decimal mark.
    if has_decimal_point and not shown[","]:
        shown[","].add(True)
    return {mark: uses.pop() for mark, uses in shown.items() if len(uses) == 1}
