"""Checks of the engine's arguments. Each returns the value in the form that the folders below take."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.validation import checked_flag as checked_flag
from pgmpy_pdg._models.validation import checked_integer, checked_tolerance
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.registry import MIXTURE, SOLVERS, SolverEntry
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import is_number


def checked_solver(solver: Any) -> SolverEntry:
    """Look a solver up by its name, in any case. Raise SolverError if it is not installed."""
    known = {entry.name.lower(): entry for entry in SOLVERS}
    if not isinstance(solver, str) or solver.lower() not in known:
        raise InvalidInputError(f"solver must be one of {[entry.name for entry in SOLVERS]}, not {solver!r}.")
    entry = known[solver.lower()]
    entry.load()
    return entry


def checked_settings(
    solver: SolverEntry,
    gamma: Gamma,
    tolerance: Any,
    max_iterations: Any,
    memory_limit: Any,
    restarts: Any,
    seed: Any,
    n_components: Any = None,
) -> Settings:
    if gamma.is_infinite and solver.is_cone:
        raise InvalidInputError(
            f"gamma=math.inf is no cone program, so {solver.name} cannot solve it. Leave solver out, or give "
            "a large finite gamma."
        )
    if n_components is not None and solver is not MIXTURE:
        raise InvalidInputError(f'n_components is for solver="mixture", but the solver is {solver.name!r}.')
    tolerance = checked_tolerance(tolerance, solver.default_tolerance)
    if not (is_number(memory_limit) and memory_limit > 0):
        raise InvalidInputError(f"memory_limit must be a positive number of bytes, not {memory_limit!r}.")
    return Settings(
        gamma,
        tolerance,
        None if max_iterations is None else checked_integer("max_iterations", max_iterations, least=1),
        float(memory_limit),
        restarts=checked_integer("restarts", restarts, least=0),
        seed=checked_integer("seed", seed, least=0),
        components=None if n_components is None else checked_integer("n_components", n_components, least=1),
    )


def require_mixable(arcs: Iterable[Arc], junction_tree: Any) -> None:
    """Refuse what the mixture solver has no use for."""
    if junction_tree is not None:
        raise InvalidInputError('solver="mixture" needs no junction_tree. Leave one of the two out.')
    if records := [arc.name for arc in arcs if arc.records is not None and (arc.alpha or arc.beta)]:
        raise InvalidInputError(
            f'solver="mixture" takes no records, such as {listing(records)}. Leave solver out: a model is '
            "solved on the rows of its records, however many tables lie over their columns."
        )


def checked_time_limit(seconds: Any) -> float | None:
    if not (seconds is None or (is_number(seconds) and seconds > 0)):
        raise InvalidInputError(f"time_limit must be a positive number of seconds, not {seconds!r}.")
    return seconds and float(seconds)


def checked_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InvalidInputError(f"seed must be an integer >= 0 or a NumPy Generator, not {seed!r}.") from None
