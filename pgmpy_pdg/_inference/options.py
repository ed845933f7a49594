"""Checks of the engine's options."""

from typing import Any

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.validation import checked_gamma, is_number
from pgmpy_pdg._solvers.checked import CONE_SOLVERS, CONE_TOLERANCE, NEWTON_TOLERANCE, solver_named
from pgmpy_pdg._solvers.protocol import Settings


def checked_solver(solver: Any) -> str:
    """Return the solver's name in its usual case. Raise SolverError if it is not installed."""
    known = {name.lower(): name for name in ("auto", "newton", *CONE_SOLVERS)}
    if not isinstance(solver, str) or solver.lower() not in known:
        raise InvalidInputError(f"solver must be one of {list(known.values())}, not {solver!r}.")
    name = known[solver.lower()]
    return name if name == "auto" else solver_named(name).name


def checked_settings(
    solver: str, gamma: Any, tolerance: Any, max_iterations: Any, memory_limit: Any
) -> Settings:
    weight = checked_gamma(gamma)
    if weight == 0 and gamma != "0+":
        raise InvalidInputError(
            'At gamma = 0 many distributions can fit equally well. Use gamma="0+" to choose among them.'
        )
    if tolerance is None:
        tolerance = CONE_TOLERANCE if solver in CONE_SOLVERS else NEWTON_TOLERANCE
    if not (is_number(tolerance) and 0 < tolerance < 1):
        raise InvalidInputError(f"tolerance must be a number between 0 and 1, not {tolerance!r}.")
    is_count = is_number(max_iterations) and max_iterations >= 1 and max_iterations % 1 == 0
    if not (is_count or max_iterations is None):
        raise InvalidInputError(f"max_iterations must be a positive integer, not {max_iterations!r}.")
    if not (is_number(memory_limit) and memory_limit > 0):
        raise InvalidInputError(f"memory_limit must be a positive number of bytes, not {memory_limit!r}.")
    return Settings(weight, float(tolerance), int(max_iterations) if is_count else None, float(memory_limit))
