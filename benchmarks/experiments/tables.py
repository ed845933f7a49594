"""Markdown tables, and the numbers in them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

MISSING = "–"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def error(value: float) -> str:
    if not math.isfinite(value):
        return MISSING
    return f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e") if value else "0"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return MISSING
    return f"{_two_digits(1000 * seconds)} ms" if seconds < 0.995 else f"{_two_digits(seconds)} s"


def memory(megabytes: float) -> str:
    if not math.isfinite(megabytes):
        return MISSING
    return f"{_two_digits(megabytes)} MB" if megabytes >= 0.1 else "<0.1 MB"


def tally(outcomes: Iterable[str]) -> str:
    counts = Counter(outcome for outcome in outcomes if outcome != "ok")
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
