"""Solve each task by the first of its methods that answers."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from pgmpy_pdg._errors import TooLargeError
from pgmpy_pdg._pipeline.choice import Choice, require_room_to_solve
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.protocol import Fit, Method, Request, Shortcut, first_answer
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.memory import NoRoomError
from pgmpy_pdg._support.types import Progress, share_of


def solve_tasks(
    choices: Sequence[Choice],
    settings: Settings,
    progress: Progress,
    hints: Sequence[Fit],
    resumed: Sequence[Fit],
) -> list[Fit]:
    """The shortcuts go first, since the tasks that they solve need no further memory."""
    ends = list(itertools.accumulate([choice.price.work for choice in choices], initial=0.0))
    reports = [share_of(progress, first, end - first, ends[-1]) for first, end in itertools.pairwise(ends)]
    on_tree = {fit.task.tree: fit for fit in hints}
    # A shortcut stops near its tolerance, and the tasks' errors add up.
    shared = replace(settings, tolerance=settings.tolerance / max(len(choices), 1))
    fits: dict[int, Fit] = {}

    def attempt(number: int, methods: Sequence[Method]) -> None:
        task, is_shortcut = choices[number].task, isinstance(methods[0], Shortcut)
        # Only a shortcut can read a shortcut's fit.
        is_readable = resumed and isinstance(resumed[number].method, Shortcut) == is_shortcut
        earlier, hint = resumed[number].outcome if is_readable else None, on_tree.get(task.tree)
        request = Request(shared if is_shortcut else settings, reports[number], earlier, hint, ends[-1])
        try:
            answer = first_answer(methods, task, request)
        except NothingFitsError as error:
            raise NothingFitsError(task.terms, error.is_proved) from None
        except TooLargeError as error:
            raise (NoRoomError.after(error, task.tree.clusters) if methods[0].compiles else error) from None
        if answer:
            fits[number] = Fit(task, answer[0], settings, answer[1], len(task.cardinalities) + number)
            reports[number](1.0)

    for number, (task, shortcuts, methods, _) in enumerate(choices):
        hint = on_tree.get(task.tree)
        # A task that no edit has touched takes no step.
        is_same = hint and hint.task is task and hint.settings == settings
        tolerance = (shared if hint and hint.method in shortcuts else settings).tolerance
        if hint and is_same and hint.method in shortcuts + methods and hint.outcome.meets(tolerance):
            fits[number] = hint._replace(outcome=hint.outcome.with_iterations(0))
        elif shortcuts and (not resumed or resumed[number].method in shortcuts):
            attempt(number, shortcuts)
    pending = [number for number in range(len(choices)) if number not in fits]
    require_room_to_solve([choices[number] for number in pending], settings.memory_limit)
    for number in pending:
        attempt(number, choices[number].methods)
    return [fits[number] for number in range(len(choices))]
