"""Which methods each task gets, and what that costs. Solving and pricing both start from this choice."""

from collections.abc import Sequence
from typing import NamedTuple

from pgmpy_pdg._distribution.network import QUERY_BYTES_PER_ENTRY
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.protocol import Method, Price, Shortcut
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.memory import require_room
from pgmpy_pdg._support.types import Scope, count_entries


class Choice(NamedTuple):
    """A task, the shortcuts to try on it, and the methods to turn to then."""

    task: Task
    shortcuts: list[Method]
    methods: list[Method]
    price: Price  # of the first of those


class Cost(NamedTuple):
    """The size of a solve. `fits` is None where only the solve itself can tell."""

    clusters: list[Scope]
    entries: int
    bytes: int
    fits: bool | None
    needs_shortcut: bool = False  # whether `bytes` counts on one


def choose(tasks: Sequence[Task], methods: Sequence[Method], settings: Settings) -> list[Choice]:
    """Give each task the methods that accept it, quickest first. If memory is short, skip to the leanest."""
    limit, gamma = settings.memory_limit, settings.gamma
    shortcuts: list[Method] = [method for method in methods if isinstance(method, Shortcut)]
    others = [method for method in methods if not isinstance(method, Shortcut)]
    shortcuts = [m for m in shortcuts if sum([m.price(task, settings).bytes for task in tasks]) <= limit]
    choices = []
    for task in tasks:
        rest = [method for method in others if method.accepts(task, gamma)]
        taken = [method for method in shortcuts if method.accepts(task, gamma)]
        choices.append(Choice(task, taken, rest, rest[0].price(task, settings)))
    return choices if _held(choices) <= limit else [_leanest(choice, settings) for choice in choices]


def require_room_to_solve(choices: Sequence[Choice], memory_limit: float) -> None:
    """Raise NoRoomError unless the tasks fit together without their shortcuts."""
    if (needed := _held(choices)) > memory_limit:
        entries = _entries(choices)
        require_room(_clusters(choices), -(-needed // entries) * entries, memory_limit, "Solving this model")


def cost(choices: Sequence[Choice], settings: Settings, trusts_shortcuts: bool) -> Cost:
    """What a solve needs, with room to read a marginal from it. Nothing large is allocated."""
    limit, clusters, entries = settings.memory_limit, _clusters(choices), _entries(choices)
    if (needed := _peak(choices, settings)) <= limit:
        return Cost(clusters, entries, needed, True)
    if trusts_shortcuts:
        rest = [c for c in choices if all(m.working_bytes(c.task, settings) is None for m in c.shortcuts)]
        # A query eliminates one variable at a time, and so has up to twice the tree's entries.
        if (less := max(2 * QUERY_BYTES_PER_ENTRY * entries, _peak(rest, settings))) <= limit:
            return Cost(clusters, entries, less, True, needs_shortcut=True)
    is_refused = _held([choice for choice in choices if not choice.shortcuts]) > limit
    return Cost(clusters, entries, needed, False if is_refused else None)


def _leanest(choice: Choice, settings: Settings) -> Choice:
    prices = [method.price(choice.task, settings) for method in choice.methods]
    first = min(range(len(prices)), key=lambda place: prices[place].bytes)
    return choice._replace(methods=choice.methods[first:], price=prices[first])


def _held(choices: Sequence[Choice]) -> int:
    return sum([choice.price.bytes for choice in choices])


def _peak(choices: Sequence[Choice], settings: Settings) -> int:
    """What the methods hold for all the tasks, or else need for their work on one of them."""
    needed = _held(choices)
    for task, _, methods, _ in choices:
        if needed <= settings.memory_limit:
            needed = max(needed, methods[0].working_bytes(task, settings) or 0)
    return needed


def _entries(choices: Sequence[Choice]) -> int:
    return sum(count_entries(scope, c.task.cardinalities) for c in choices for scope in c.price.clusters)


def _clusters(choices: Sequence[Choice]) -> list[Scope]:
    return [cluster for choice in choices for cluster in choice.price.clusters]
