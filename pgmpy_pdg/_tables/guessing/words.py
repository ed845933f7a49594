"""What a heading or a label says about its column or row."""

import re
from collections.abc import Hashable

_KIND_BY_HEADING = {
    **dict.fromkeys(["probability", "probabilities", "prob", "p", "proportion", "share"], "probabilities"),
    **dict.fromkeys(["count", "counts", "n", "size", "freq", "frequency", "weight"], "counts"),
}
# These tell in a longer heading too, where "size" or "weight" would not.
_KIND_BY_WORD = {
    "percentages": re.compile(r"%|\b(per ?cent(age)?s?|pct|perc)\b"),
    "probabilities": re.compile(r"\b(probabilit(y|ies)|prob|prop(ortion)?s?|fraction|relative freq\w*)\b"),
    "counts": re.compile(r"\b(counts?|freq(uency|uencies)?)\b"),
}
_AMOUNT = re.compile(
    r"(obs )?value|total|number|num|population|pop|cases|persons|people|estimate|observations?"
)
_STATISTIC = re.compile(
    r"\b(cum\w*|se|sd|std\w*|standard error|ci|lcl|ucl|moe|margin of error|(lower|upper) \w+)\b"
)
_ROW_NAMES = re.compile(r"|row ?names?|row|index|unnamed 0")
_ID = re.compile(r"#|(\w+ )?id|(row|line|case|record|serial) ?(no|nr|num|number)?|obs|no|nr|serial|sl? no")
_TOTAL = (
    r"(grand |sub ?)?total(s|e|es|t|en)?|totaal|totaux|sum|summe|somme|suma|overall|marginal|σ|"
    r"(ins)?gesamt\w*|zusammen|ensemble|razem|ogółem|celkem|toplam|yhteensä|i alt|всего|итого|"
    r"合计|合計|总计|總計|総数|小计|小計|計|합계"
)
_EVERY = r"all|both|alle|tous|todos|tutti"
_PLAIN_TOTAL = re.compile(f"{_TOTAL}|{_EVERY}")
# "Not at all" is no total, so those words count only at the start.
_ANY_TOTAL = re.compile(rf"\b({_TOTAL})\b|^({_EVERY})\b")
_PLAIN_STATE = re.compile(
    r"[a-z]|.*\d.*|(very )?(low|high|small|large|young|old|good|bad)|yes|no|true|false|none|other|unknown"
)


def kind_of(heading: Hashable) -> str | None:
    """Whether a column of this name holds "probabilities", "percentages" or "counts"."""
    words = _words(heading)
    if is_statistic(heading):
        return None
    by_word = (kind for kind, pattern in _KIND_BY_WORD.items() if pattern.search(words))
    return _KIND_BY_HEADING.get(words) or next(by_word, None)


def may_be_variable(heading: Hashable) -> bool:
    """Whether a heading of numbers is as likely to name something that was measured."""
    return _words(heading) in ("n", "p", "size", "weight", "share")


def is_amount(heading: Hashable) -> bool:
    """Whether the heading is one of numbers, without saying which kind they are."""
    return bool(_AMOUNT.fullmatch(_words(heading)))


def is_statistic(heading: Hashable) -> bool:
    """Whether the column goes beside a table's numbers, as running totals and standard errors do."""
    return bool(_STATISTIC.search(_words(heading)))


def is_row_names(heading: Hashable) -> bool:
    """Whether pandas or R wrote this heading, over row numbers or over the states of the rows."""
    return bool(_ROW_NAMES.fullmatch(_words(heading)))


def is_id(heading: Hashable) -> bool:
    return bool(_ID.fullmatch(_words(re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", str(heading)))))


def mentions_total(label: Hashable) -> bool:
    return bool(_ANY_TOTAL.search(_words(label)))


def is_word_for_total(label: Hashable) -> bool:
    return bool(_PLAIN_TOTAL.fullmatch(_words(label)))


def is_word_for_all(label: Hashable) -> bool:
    """Whether the label is a word for a total that is no subtotal."""
    return is_word_for_total(label) and not _words(label).startswith(("sub", "小"))


def without_total(label: Hashable) -> str:
    """What stands beside the word for "total" in a label such as "gas Total"."""
    return re.sub(rf"^({_TOTAL})\s+|\s+({_TOTAL})$", "", str(label), flags=re.IGNORECASE)


def is_plain_state(label: Hashable) -> bool:
    """Whether the label is a code, a range or one of the commonest states, which a total seldom has."""
    return bool(_PLAIN_STATE.fullmatch(_words(label)))


def _words(name: Hashable) -> str:
    return " ".join(re.findall(r"[^\W_]+|[%#]", str(name).casefold()))
