"""What α and β decide before any solve: which tables act as one, and whether the score is convex."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Protocol, TypeVar

from pgmpy_pdg._support.types import Floats

# Two weights whose ratio is this near 1 are equal but for rounding, as γα is to β where γ = β/α.
WEIGHT_ROUNDING = 1e-12


class _Directed(Protocol):
    @property
    def sources(self) -> Iterable[Hashable]: ...

    @property
    def targets(self) -> Iterable[Hashable]: ...


_ArcOrTerm = TypeVar("_ArcOrTerm", bound=_Directed)


def is_concave(gamma: float, alpha: float | Floats, beta: float | Floats) -> Any:
    """Whether these weights break convexity: γα > β by more than rounding, or α > 0 = β even at 0⁺."""
    return (gamma * alpha > beta * (1 + WEIGHT_ROUNDING)) | ((beta == 0) & (alpha > 0))


def parallel_groups(
    members: Iterable[_ArcOrTerm], may_join: Callable[[_ArcOrTerm], bool]
) -> list[list[_ArcOrTerm]]:
    """Gather the arcs or terms that have the same sources and targets. One that may not join is alone."""
    groups: defaultdict[Hashable, list[_ArcOrTerm]] = defaultdict(list)
    for member in members:
        family = frozenset(member.sources), frozenset(member.targets)
        groups[family if may_join(member) else id(member)].append(member)
    return list(groups.values())
