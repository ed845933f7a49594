"""What the package has to say about an answer, as data. `wording.py` puts it into words."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """One fact about a model or an answer. Its `code` is a key of the table in `wording.py`."""

    code: str
    arcs: tuple[str, ...] = ()
    variables: tuple[Hashable, ...] = ()
    numbers: Mapping[str, float] = field(default_factory=dict)
    labels: Mapping[str, object] = field(default_factory=dict)  # such as a solver, a state or some rows
    parts: "Findings" = ()  # that it rests on


Findings = tuple[Finding, ...]


def present(*findings: Finding | None) -> Findings:
    return tuple(filter(None, findings))
