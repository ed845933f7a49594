"""Run a kernel as Python, and give up if that takes too long.

Work is counted in *steps*, which are the turns of loops over a `range`. Unlike seconds, they are known before
a loop starts, and stand in the same ratio to the time for compiling on a fast machine as on a busy one.
"""

import builtins
from collections.abc import Callable, Hashable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pgmpy_pdg._support.compilation import arithmetic

# What a call costs before its first loop, in steps, and how many numbers can be backed up in one step.
_STEPS_PER_CALL, _COPIES_PER_STEP = 50, 200


class TooMuchWork(Exception):
    """The call would take more steps than it was given. Its arguments are as they were."""


class Interpreter:
    """Runs one kernel and those that it calls, one call at a time, and counts the steps of all its calls.

    `source_of` gives the Python function of a kernel, and None for any other object.
    """

    def __init__(self, function: FunctionType, source_of: Callable[[object], FunctionType | None]) -> None:
        self.steps = 0
        self._most_steps = 0.0
        self._source_of = source_of
        self._copies: dict[FunctionType, FunctionType] = {}
        self._function = self._copy(function)

    @property
    def reached(self) -> list[FunctionType]:
        """The kernel's function, and those of all kernels that it can call."""
        return list(self._copies)

    def run(self, args: tuple[Any, ...], kwargs: dict[str, Any], most_steps: float) -> Any:
        """Call the kernel. Raises TooMuchWork where the steps of all calls would pass `most_steps`."""
        arrays = list(_arrays((*args, *kwargs.values())))
        size = sum(array.size for array in arrays)
        # Most kernels visit each number that they are given.
        if self.steps + _STEPS_PER_CALL + size > most_steps:
            raise TooMuchWork
        self.steps += _STEPS_PER_CALL + size // _COPIES_PER_STEP
        self._most_steps = most_steps
        backups = [(array, array.tobytes()) for array in arrays if array.flags.writeable]
        keywords = {name: arithmetic.inside(value) for name, value in kwargs.items()}
        try:
            with np.errstate(all="ignore"):
                return arithmetic.outside(self._function(*arithmetic.inside(args), **keywords))
        except TooMuchWork:
            for array, before in backups:
                if array.tobytes() != before:
                    array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
            raise

    def _range(self, *bounds: int) -> range:
        turns = range(*bounds)
        self.steps += 1 + len(turns)
        if self.steps > self._most_steps:
            raise TooMuchWork
        return turns

    def _copy(self, function: FunctionType) -> FunctionType:
        """The function, with stand-ins for its constants and its global names."""
        if function not in self._copies:
            names: dict[str, Any] = {"__builtins__": builtins}
            defaults = arithmetic.inside(function.__defaults__)
            code = _with_numpy_floats(function.__code__)
            self._copies[function] = FunctionType(code, names, None, defaults, function.__closure__)
            known = vars(builtins) | function.__globals__
            names |= {name: self._stand_in(known[name]) for name in _names(code) if name in known}
        return self._copies[function]

    def _stand_in(self, value: Any) -> Any:
        if source := self._source_of(value):
            return self._copy(source)
        if isinstance(value, ModuleType):
            return _Module(value, self._stand_in)
        if value is range:
            return self._range
        if callable(value) and isinstance(value, Hashable):
            return arithmetic.STAND_INS.get(value, value)
        return arithmetic.inside(value)


class _Module:
    """A module whose contents are replaced by their stand-ins."""

    def __init__(self, module: ModuleType, stand_in: Callable[[Any], Any]) -> None:
        self._module, self._stand_in = module, stand_in

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = self._stand_in(getattr(self._module, name))
        return vars(self)[name]


def _with_numpy_floats(code: CodeType) -> CodeType:
    constants = [
        _with_numpy_floats(value) if isinstance(value, CodeType) else arithmetic.inside(value)
        for value in code.co_consts
    ]
    return code.replace(co_consts=tuple(constants))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _names(value)


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _arrays(item)
