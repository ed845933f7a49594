"""Tell when two names are one state, spelt in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from decimal import Decimal, InvalidOperation

# The words that `pandas.read_csv` turns into NaN, and that people also use for a state.
_READ_AS_MISSING = ("None", "NA", "N/A", "n/a", "NULL", "null", "nan", "NaN")
# Signs and brackets carry meaning, as in "A+", "<5" and "1.5". These marks do not, away from digits.
_IDLE_MARKS = re.compile(r"""['’"\0]|(?<!\d)[\s_.,;:]|[\s_.,;:](?!\d)|(?<=[^\W\d])[-–/](?=[^\W\d])""")
_GENOTYPE = re.compile(r"(([a-z])\2)+")


def as_read_back(name: Hashable) -> Hashable:
    """What a name has in common with the value that it becomes in `to_csv` and `read_csv`."""
    text = str(name)
    if text.lower() in ("true", "false"):
        return text.lower()
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    return number if number.is_finite() else text.lower()


def states_read_as_missing(states: Iterable[Hashable]) -> list[Hashable]:
    return [
        state for state in states if state is None or (isinstance(state, str) and state in _READ_AS_MISSING)
    ]


def similar_states(states: Iterable[Hashable]) -> list[list[str]]:
    """The groups of states that differ only in case, spaces or punctuation."""
    groups = defaultdict(list)
    for state in states:
        if isinstance(state, str):
            groups[_IDLE_MARKS.sub("", unicodedata.normalize("NFKC", state).casefold())].append(state)
    return [group for key, group in groups.items() if len(group) > 1 and not _GENOTYPE.fullmatch(key)]
