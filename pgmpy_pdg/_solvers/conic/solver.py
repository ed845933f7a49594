"""Hand the cone programs to a general solver through cvxpy."""

import functools
from typing import Any

import cvxpy as cp
import numpy as np

from pgmpy_pdg._errors import PDGError, SolverError
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._solvers.conic.backends import Backend, one_line, program_bytes
from pgmpy_pdg._solvers.conic.programs import Programs
from pgmpy_pdg._solvers.outcome import Candidate, Settings
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.memory import require_memory
from pgmpy_pdg._support.types import Floats, Progress

# A cone solver's answer cannot tell a smaller probability from zero.
_NEGLIGIBLE_MASS = 1e-7

_installed_solvers = functools.cache(cp.installed_solvers)


def require_installed(backend: Backend) -> None:
    if backend.name not in _installed_solvers():
        remedy = f"Install {backend.source}, or leave solver out."
        raise SolverError(f"The solver {backend.name} is not installed. {remedy}")


def solve_programs(backend: Backend, problem: Problem, settings: Settings, progress: Progress) -> Candidate:
    """Run one cone program at a positive γ or at 0, and two in turn at 0⁺."""
    require_installed(backend)
    needed = program_bytes(problem.entry_count, np.diff(problem.layout.separator_start).tolist())
    require_memory(needed, settings.memory_limit, "The cone program")
    programs = Programs(problem)
    iterations = _run(backend, programs.lowest_score(settings.gamma.weight), settings)
    log_conditionals, multipliers = programs.log_conditionals(), programs.multipliers(settings.gamma.weight)
    if not settings.gamma.is_limit:
        return Candidate(log_conditionals, multipliers, iterations)

    progress(0.5)
    # Entries that the first stage left empty would make the second one degenerate. They stay as they are.
    first_stage = _without_negligible(problem, log_conditionals)
    support = problem.log_marginals(first_stage) > -np.inf
    programs = Programs(problem.on_support_of(first_stage))
    iterations += _run(backend, programs.second_stage(first_stage[support]), settings)
    log_conditionals[support] = programs.log_conditionals()
    return Candidate(problem.normalise_entries(log_conditionals), multipliers, iterations)


def _run(backend: Backend, program: cp.Problem, settings: Settings) -> int:
    """Solve in place, and return the number of iterations."""
    option = backend.iteration_option
    limit = {option: settings.max_iterations} if option and settings.max_iterations else {}
    for options in backend.attempts:
        try:
            with np.errstate(all="ignore"):
                solution = backend.solve(program, options | limit)
                # Beyond whether there is a point, the status is no guide. The certificate is.
                if solution.status in cp.settings.SOLUTION_PRESENT and _is_finite(program, solution):
                    program.unpack(solution)
                    return solution.attr.get(cp.settings.NUM_ITERS) or 0
            cause, reason = None, f"status: {solution.status}"
        except BaseException as error:
            if not _is_solver_failure(error):
                raise
            cancellation.check()
            cause, reason = error, one_line(error)
    raise SolverError(
        f"{backend.name} stopped without an answer ({reason}), "
        'so nothing is known of its error. Try solver="newton".'
    ) from cause


def _is_finite(program: cp.Problem, solution: Any) -> bool:
    values = [solution.primal_vars.get(variable.id) for variable in program.variables()]
    return all(value is not None and np.isfinite(value).all() for value in values)


def _is_solver_failure(error: BaseException) -> bool:
    if isinstance(error, PDGError | MemoryError):
        return False
    # A panic in Clarabel's Rust is no `Exception`, and its class cannot be imported.
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"


def _without_negligible(problem: Problem, log_conditionals: Floats) -> Floats:
    """Zero the entries that a solver cannot tell from zero, but leave each separator state its best one."""
    separators = problem.layout.entry_separator
    best = np.full(problem.layout.separator_start[-1], -np.inf)
    np.maximum.at(best, separators, log_conditionals)
    kept = problem.log_marginals(log_conditionals) > np.log(_NEGLIGIBLE_MASS)
    kept |= log_conditionals == best[separators]
    return problem.normalise_entries(np.where(kept, log_conditionals, -np.inf))
