"""Solve each task by the first of its methods that answers."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._pipeline.choice import Choice, require_room_to_solve
from pgmpy_pdg._solvers.outcome import Outcome, Settings
from pgmpy_pdg._solvers.protocol import Fit, Method, Request, Shortcut, first_answer
from pgmpy_pdg._solvers.task import NothingFitsError, Task
from pgmpy_pdg._support.memory import NoRoomError
from pgmpy_pdg._support.types import Progress, share_of


def solve_tasks(
    choices: Sequence[Choice],
    settings: Settings,
    progress: Progress,
    hints: Sequence[Fit] = (),
    keeps_hints: bool = False,
    resumed: Sequence[Fit] = (),
) -> list[Fit]:
    """The shortcuts go first, since the tasks that they solve need no further memory.

    `hints` are from a similar model. With `keeps_hints`, one that is of the very same task takes no step.
    `resumed` has a fit of each task, whose local minimum is kept.
    """
    ends = list(itertools.accumulate([choice.price.work for choice in choices], initial=0.0))
    reports = [share_of(progress, first, end - first, ends[-1]) for first, end in itertools.pairwise(ends)]
    on_tree = {fit.task.tree: fit for fit in hints}
    # A shortcut stops near its tolerance, and the tasks' errors add up.
    shared = replace(settings, tolerance=settings.tolerance / max(len(choices), 1))
    fits: dict[int, Fit] = {}

    def settings_of(method: Method) -> Settings:
        return shared if isinstance(method, Shortcut) else settings

    def attempt(number: int, methods: Sequence[Method]) -> None:
        task, earlier = choices[number].task, resumed[number] if resumed else None
        # A shortcut resumes only its own fit, and no other method can read that.
        if earlier and isinstance(methods[0], Shortcut) != isinstance(earlier.method, Shortcut):
            if isinstance(methods[0], Shortcut):
                return
            earlier = None
        request = Request(
            settings_of(methods[0]),
            reports[number],
            earlier.outcome if earlier else None,
            on_tree.get(task.tree) if on_tree else None,
            total_work=ends[-1],
        )
        if answer := _blaming(task, methods, request):
            fits[number] = Fit(task, answer[0], settings, answer[1], len(task.cardinalities) + number)
            reports[number](1.0)

    for number, (task, shortcuts, _, _) in enumerate(choices):
        hint = on_tree.get(task.tree) if keeps_hints else None
        if hint and hint.task is task and hint.outcome.meets(settings_of(hint.method).tolerance):
            fits[number] = hint._replace(outcome=hint.outcome.with_iterations(0))
        elif shortcuts:
            attempt(number, shortcuts)
    pending = [number for number in range(len(choices)) if number not in fits]
    require_room_to_solve([choices[number] for number in pending], settings.memory_limit)
    for number in pending:
        attempt(number, choices[number].methods)
    return [fits[number] for number in range(len(choices))]


def _blaming(task: Task, methods: Sequence[Method], request: Request) -> tuple[Method, Outcome] | None:
    """Do as `first_answer` does, and say in its errors which task they are about."""
    try:
        return first_answer(methods, task, request)
    except NothingFitsError as error:
        raise NothingFitsError(task.terms, error.is_proved) from None
    except TooLargeError as error:
        if not methods[0].compiles:
            raise
        raise NoRoomError.after(error, task.tree.clusters) from None
