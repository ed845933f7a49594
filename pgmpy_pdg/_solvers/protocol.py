"""The one protocol that every method of solving meets, and the loop that tries several in turn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import Outcome, Settings
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats, Progress, Scope, no_progress

# The layout's links, and the arrays that a Newton step keeps for each entry and link.
COMPILED_BYTES_PER_ENTRY = 250
# A float in an entry's cluster, and at most one each in a separator and in a message.
SHORTCUT_BYTES_PER_ENTRY = 24


class Price(NamedTuple):
    """What a method needs for a task, from its sizes alone."""

    clusters: Sequence[Scope]  # whose joint states it allocates
    bytes: int  # for those, which it holds while the model's other tasks are solved
    work: float  # in a unit of the method's choice, by which the tasks share the progress


class GaveUp(NamedTuple):
    """A method leaves the task to the next. It may have an answer to improve on, or a reason."""

    best: Outcome | None = None
    refusal: TooLargeError | None = None


class Request(NamedTuple):
    """How a task is to be solved, and what is known of it already."""

    settings: Settings
    progress: Progress = no_progress
    resumed: Outcome | None = None  # of this very task: close in on the same minimum
    hint: "Fit | None" = None  # of a similar task on the same tree: it may save steps, but change no answer
    total_work: float = 0.0  # of all the model's tasks
    attempt: GaveUp = GaveUp()  # of the method before


@dataclass(frozen=True)
class Method:
    """A way to solve a task. The defaults suit one that works on the task's compiled `problem`."""

    compiles: ClassVar[bool] = True

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        """Whether it is worth a try. This must allocate nothing of the task's size."""
        return not gamma.is_infinite

    def price(self, task: Task, settings: Settings) -> Price:
        return Price(task.tree.clusters, COMPILED_BYTES_PER_ENTRY * task.entries, len(task.tree.clusters))

    def working_bytes(self, task: Task, settings: Settings) -> int | None:
        """The least memory in which it surely solves the task, if above its price. None if it may give up."""
        return 0

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        """Return a checked answer, or give up. Raise NothingFitsError if there is no answer."""
        raise NotImplementedError

    def blocks(self, fit: "Fit", log_conditionals: Floats) -> list[Block]:
        """A distribution, from the method's layout. Here that is a value for each entry."""
        task = fit.task
        return task.blocks((task.spread_factors if self.compiles else task.factors)(log_conditionals))

    def comparison(self, fit: "Fit") -> Floats | None:
        """Another distribution that it has no reason to rule out, from which errors are estimated."""
        return fit.outcome.candidate.comparison

    def allowed(self, fit: "Fit") -> Floats:
        """A distribution that gives mass to every joint state which the tables allow."""
        if not self.compiles:
            return fit.outcome.candidate.log_conditionals
        return fit.task.problem.normalise_entries(np.zeros(fit.task.problem.entry_count))

    def multipliers(self, fit: "Fit") -> dict[Term, Floats]:
        """Per cell of each certain term, its Lagrange multiplier: the limit of `β log(μ(t|s) / P(t|s))`."""
        return {}


class Shortcut(Method):
    """A method that needs little memory, and answers to the tolerance or gives up. It adds no zeros."""

    compiles = False

    def price(self, task: Task, settings: Settings) -> Price:
        return Price(task.tree.clusters, SHORTCUT_BYTES_PER_ENTRY * task.entries, len(task.tree.clusters))

    def working_bytes(self, task: Task, settings: Settings) -> int | None:
        return None


class Fit(NamedTuple):
    """A solved task. Only its method can read the outcome's arrays, or resume from them."""

    task: Task
    method: Method
    settings: Settings
    outcome: Outcome
    hidden: int  # the number of the hidden variable, if the method adds one


def first_answer(methods: Iterable[Method], task: Task, request: Request) -> tuple[Method, Outcome] | None:
    """Try each method until one answers, or else take the best that they had. None if they had nothing."""
    for method in methods:
        result = method.solve(task, request)
        if isinstance(result, Outcome):
            return method, result
        request = request._replace(attempt=result)
    best, refusal = request.attempt
    if refusal:
        raise refusal
    return (method, best) if best else None
