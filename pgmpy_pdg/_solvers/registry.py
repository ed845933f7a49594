"""The table of solvers: every name that a user can choose, with the methods that it tries in turn."""

from dataclasses import dataclass

from pgmpy_pdg._solvers.conic import backends
from pgmpy_pdg._solvers.conic.backends import Backend
from pgmpy_pdg._solvers.conic.method import Cone, ConeFallback
from pgmpy_pdg._solvers.convex_concave import ConvexConcave
from pgmpy_pdg._solvers.mixture.solver import MixtureOfProducts
from pgmpy_pdg._solvers.newton.method import Newton
from pgmpy_pdg._solvers.outcome import CONE_TOLERANCE, NEWTON_NAME, NEWTON_TOLERANCE
from pgmpy_pdg._solvers.protocol import Method
from pgmpy_pdg._solvers.revision.query_solver import RevisionByQueries
from pgmpy_pdg._solvers.revision.solver import RevisionOnTree
from pgmpy_pdg._solvers.reweighting.solver import Reweighting
from pgmpy_pdg._solvers.scaling.solver import Scaling


@dataclass(frozen=True)
class Solver:
    """A value of the engine's `solver`."""

    name: str
    methods: tuple[Method, ...]
    cone: Backend | None = None  # if it is a cone solver
    is_exact: bool = True  # if not, it claims only bounds on the inconsistency

    @property
    def default_tolerance(self) -> float:
        return CONE_TOLERANCE if self.cone else NEWTON_TOLERANCE


def _any_weights(*convex: Method) -> tuple[Method, ...]:
    """Methods for convex problems, after the procedure that puts any other to them in rounds."""
    return ConvexConcave(convex), *convex


def _cone_solver(backend: Backend) -> Solver:
    return Solver(backend.name, _any_weights(Cone(backend)), backend)


# The second stage of 0⁺ inherits about the square root of the first one's error, so tolerances are tight.
_CLARABEL_OPTIONS = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_ECOS_OPTIONS = {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10, "max_iters": 300}
# SCS is a first-order method, which takes far more steps and reaches fewer digits.
_SCS_OPTIONS = {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 10_000}
# Shorter steps keep Clarabel further from the cones' boundary, where it can stall.
_CLARABEL_ATTEMPTS = [_CLARABEL_OPTIONS | {"max_step_fraction": fraction} for fraction in (0.9, 0.7)]
_ECOS_SOURCE = "pgmpy-pdg with its extra 'ecos', which may need a C compiler"
_CLARABEL = Backend("CLARABEL", backends.run_clarabel, _CLARABEL_ATTEMPTS, "max_iter", "the package clarabel")

_SHORTCUTS = Scaling(), Reweighting()
_REVISIONS = RevisionByQueries(), RevisionOnTree()

NEWTON = Solver(NEWTON_NAME, (*_SHORTCUTS, *_REVISIONS, *_any_weights(Newton())))
# For callers that read the compiled problem.
NEWTON_WITHOUT_SHORTCUTS = Solver(NEWTON_NAME, NEWTON.methods[len(_SHORTCUTS) :])
SOLVERS = (
    Solver("auto", (*_SHORTCUTS, *_REVISIONS, *_any_weights(Newton(), ConeFallback(_CLARABEL)))),
    NEWTON,
    Solver(MixtureOfProducts.name, (*_REVISIONS, MixtureOfProducts()), is_exact=False),
    _cone_solver(_CLARABEL),
    _cone_solver(Backend("ECOS", backends.run_ecos, [_ECOS_OPTIONS, {}], "max_iters", _ECOS_SOURCE)),
    _cone_solver(Backend("SCS", backends.run_scs, [_SCS_OPTIONS], "max_iters", "the package scs")),
    _cone_solver(Backend("MOSEK", backends.run_mosek, [{}], None, "the package mosek and its licence")),
)
