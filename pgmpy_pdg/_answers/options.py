"""The engine's options, and their checks. Each returns the form that the folders below take."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.validation import checked_integer, checked_tolerance
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.registry import SOLVERS, Solver
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import is_number

_BY_NAME = {solver.name.lower(): solver for solver in SOLVERS}


class Options(NamedTuple):
    """Those of `ConvexPDGInference`, as the user gave them."""

    solver: Any = "auto"
    junction_tree: Any = None
    presolve: bool = True
    tolerance: Any = None
    max_iterations: Any = None
    restarts: Any = 0
    seed: Any = 0
    memory_limit: Any = DEFAULT_MEMORY_LIMIT
    show_progress: bool = True
    time_limit: Any = None
    n_components: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(**{name: arguments[name] for name in cls._fields if name in arguments})

    def settings(self, solver: Solver, gamma: Gamma) -> Settings:
        if gamma.is_infinite and solver.cone:
            raise InvalidInputError(
                f"gamma=math.inf is no cone program, so {solver.name} cannot solve it. Leave solver out, or "
                "give a large finite gamma."
            )
        steps, components, limit = self.max_iterations, self.n_components, self.memory_limit
        if components is not None and solver.is_exact:
            raise InvalidInputError(
                f'n_components is for solver="mixture", but the solver is {solver.name!r}.'
            )
        tolerance = checked_tolerance(self.tolerance, solver.default_tolerance)
        if not (is_number(limit) and limit > 0):
            raise InvalidInputError(f"memory_limit must be a positive number of bytes, not {limit!r}.")
        return Settings(
            gamma,
            tolerance,
            None if steps is None else checked_integer("max_iterations", steps, least=1),
            float(limit),
            restarts=checked_integer("restarts", self.restarts, least=0),
            seed=checked_integer("seed", self.seed, least=0),
            components=None if components is None else checked_integer("n_components", components, least=1),
        )

    def require_mixable(self, arcs: Iterable[Arc]) -> None:
        """Refuse what the mixture solver has no use for."""
        if self.junction_tree is not None:
            raise InvalidInputError('solver="mixture" needs no junction_tree. Leave one of the two out.')
        if records := [arc.name for arc in arcs if arc._table.is_on_rows and (arc.alpha or arc.beta)]:
            raise InvalidInputError(
                f'solver="mixture" takes no records, such as {listing(records)}. Leave solver out: a model '
                "is solved on the rows of its records, however many tables lie over their columns."
            )


def checked_solver(name: Any) -> Solver:
    """Look a solver up by its name, in any case. Raise SolverError if it is not installed."""
    if not (solver := _BY_NAME.get(name.lower()) if isinstance(name, str) else None):
        raise InvalidInputError(f"solver must be one of {[known.name for known in SOLVERS]}, not {name!r}.")
    if solver.cone:
        from pgmpy_pdg._solvers.conic.solver import require_installed  # loads cvxpy

        require_installed(solver.cone)
    return solver


def checked_time_limit(seconds: Any) -> float | None:
    if not (seconds is None or (is_number(seconds) and seconds > 0)):
        raise InvalidInputError(f"time_limit must be a positive number of seconds, not {seconds!r}.")
    return seconds and float(seconds)


def checked_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InvalidInputError(f"seed must be an integer >= 0 or a NumPy Generator, not {seed!r}.") from None
