"""Run each cone solver so that it can be stopped. cvxpy takes Ctrl-C in ECOS or SCS for a failure to solve.

The table of solvers imports this file, so it loads no solver's library until one is run.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pgmpy_pdg._errors import SolverError
from pgmpy_pdg._support import cancellation

SolverOptions = dict[str, Any]
# cvxpy's own call of a solver on a compiled program. It returns the solver's raw result.
_Call = Callable[..., Any]

# The statuses with which these solvers report a Ctrl-C.
_ECOS_INTERRUPTED, _SCS_INTERRUPTED = -4, -5
# In seconds. It makes sure that a run which the solver cut short is seen to be late.
_TIME_MARGIN = 0.01
# cvxpy's expressions and the solver's cones take the first, and its factorisation the second.
_BYTES_PER_ENTRY, _BYTES_PER_FILL = 8_000, 64

# Each of these sets something for the whole process and then puts back what it found, so two threads at once
# would leave it set. For ECOS that is the handler of Ctrl-C, and for older cvxpy the scope of its DPP rules.
_ecos_lock, _cvxpy_lock = threading.Lock(), threading.Lock()


class Backend(NamedTuple):
    """How one cone solver is run."""

    name: str
    run: Callable[[_Call, dict[str, Any], SolverOptions], Any]
    attempts: Sequence[SolverOptions]  # to be tried in turn, until the solver returns a point
    iteration_option: str | None  # its name for `max_iterations`
    source: str  # what to install where it is missing

    def solve(self, program: Any, options: SolverOptions) -> Any:
        """Return cvxpy's `Solution`. Its `solve` and `unpack_results` would also warn of the status."""
        with _cvxpy_lock:
            data, chain, inverse = program.get_problem_data(self.name, solver_opts=options)
        cancellation.check()
        raw = self.run(functools.partial(chain.solve_via_data, program), data, options)
        cancellation.check()
        return chain.invert(raw, inverse)


def program_bytes(entry_count: int, separator_sizes: Sequence[int]) -> int:
    # The solver's factorisation fills in between all the states of a separator.
    return _BYTES_PER_ENTRY * entry_count + _BYTES_PER_FILL * sum(size**2 for size in separator_sizes)


def run_clarabel(call: _Call, data: dict[str, Any], options: SolverOptions) -> Any:
    """Run Clarabel directly, since cvxpy passes on no callback."""
    import clarabel
    from scipy import sparse

    settings, sizes = clarabel.DefaultSettings(), data["dims"]
    for name, value in (options | {"verbose": False}).items():
        setattr(settings, name, value)
    cones = [clarabel.ZeroConeT(sizes.zero), clarabel.NonnegativeConeT(sizes.nonneg)]
    cones += [clarabel.ExponentialConeT() for _ in range(sizes.exp)]
    quadratic = sparse.csc_array((len(data["c"]), len(data["c"])))
    solver = clarabel.DefaultSolver(quadratic, data["c"], data["A"], data["b"], cones, settings)
    solver.set_termination_callback(lambda _: cancellation.should_stop())
    return solver.solve()


def run_ecos(call: _Call, data: dict[str, Any], options: SolverOptions) -> Any:
    """Run ECOS, which has no time limit of its own."""
    with _ecos_lock:
        cancellation.check()
        raw = call(data, solver_opts=dict(options))
    if raw["info"]["exitFlag"] == _ECOS_INTERRUPTED:
        raise KeyboardInterrupt
    return raw


def run_scs(call: _Call, data: dict[str, Any], options: SolverOptions) -> Any:
    raw = call(data, solver_opts=options | _time_limit("time_limit_secs"))
    if raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    return raw


def run_mosek(call: _Call, data: dict[str, Any], options: SolverOptions) -> Any:
    limit = _time_limit("MSK_DPAR_OPTIMIZER_MAX_TIME")
    try:
        return call(data, solver_opts=options | ({"mosek_params": limit} if limit else {}))
    except Exception as error:
        # MOSEK has one class of exception, and many codes for a licence that is missing, expired or in use.
        if "license" not in str(error).lower():
            raise
        raise SolverError(
            f"MOSEK has no valid licence ({one_line(error)}). Put mosek.lic into the folder mosek in your "
            'home folder, or set MOSEKLM_LICENSE_FILE to its path. solver="CLARABEL" needs no licence.'
        ) from error


def one_line(error: BaseException) -> str:
    """A library's exception, to be quoted within a sentence."""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")


def _time_limit(option: str) -> SolverOptions:
    """The option that gives a solver the time that is left, or none if there is no limit."""
    seconds = max(cancellation.seconds_left(), 0) + _TIME_MARGIN
    return {} if math.isinf(seconds) else {option: seconds}
