"""The inference engine that users call."""

from typing import Any

from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._api.queries import Engine
from pgmpy_pdg._interop.conversion import as_model
from pgmpy_pdg._models.store import Model
from pgmpy_pdg._support.naming import naming_inherited_methods


@naming_inherited_methods
class ConvexPDGInference(Engine[Model]):
    """Find the distribution that fits a PDG best, and answer queries on it.

    The distribution μ minimises ``OInc(μ) + γ · SInc(μ)``. It is solved for once, when first needed. The
    engine works on a copy of the model, so later edits need a new engine.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph, or a discrete model of pgmpy
        A Bayesian network, Markov network, factor graph or junction tree is converted, with α = β = 1.
    gamma : "auto", math.inf, "0+" or float, optional
        The weight γ of structure against the tables' numbers. The default is the model's `gamma`, or else
        ``"0+"``, with a `StructureWarning` if the graph gives way.

        - ``"auto"`` stays as close to the graph as a unique answer allows: it is the greatest convex γ.
        - ``math.inf`` keeps the graph and revises its tables, to the local minimum that they lead to. Each
          variable needs one mechanism, and they must form no cycle.
        - ``"0+"`` is the limit γ → 0: fit the numbers as well as possible, and let structure choose among
          the best fits. 0 leaves that choice open: see `query_bounds`.

        At a number above ``"auto"``'s, the answer may be a local minimum, and then comes with one
        `LocalMinimumWarning`. So does any answer if a mechanism that presolve leaves has β = 0.
    solver : {"auto", "newton", "mixture", "CLARABEL", "ECOS", "SCS", "MOSEK"}
        ``"auto"`` is Newton's method, with Clarabel to turn to if that fails. γ = ∞ takes no cone solver.
        ``"mixture"`` is for a model too wide for those. It fits a mixture of product distributions, and so
        gives an approximate answer, with bounds on the inconsistency and none on a probability.
    junction_tree : pgmpy.models.JunctionTree or "joint", optional
        The tree to solve on, with each arc inside a clique. Its factors are ignored. ``"joint"`` is the tree
        with one clique. By default a small tree is chosen.
    presolve : bool
        Whether to remove leaf arcs, merge parallel ones and solve unconnected parts apart. All are exact.
    tolerance : float, optional
        The absolute error allowed in probabilities and in the inconsistency. The solve is tightened where
        evidence is rare, and an answer that may still miss comes with an `AccuracyWarning`. The default is
        1e-6, and 1e-3 if `solver` is a cone solver.
    max_iterations : int, optional
        The most steps that the solver may take on each part of the model. Beyond convexity this limits the
        rounds of one descent, and the steps in each. A mixture spreads its descent over this many.
    restarts : int
        Beyond convexity, or for a mixture, how many random starts to try besides the usual one. The lowest
        minimum is kept.
    seed : int
        The seed of those starts, and of a mixture's first.
    memory_limit : float
        In bytes. A solve or a query that is estimated to need more raises `TooLargeError`.
    show_progress : bool
        Whether a long solve shows a progress bar on a terminal.
    warm_start : ConvexPDGInference, optional
        An engine that has solved a similar model, such as this one before a weight or a table changed. Newton
        starts from its solution where that helps. The answer is the same, to the tolerance.
    time_limit : float, optional
        The seconds that one call may take, not counting compilation. Then it raises `TimeLimitError`.
    n_components : int, optional
        The number of a mixture's components. More are slower and more accurate. The default is 128 as a rule.

    Raises
    ------
    InvalidInputError
        If an option is invalid, or γ = ∞ and the arcs with α > 0 are not those of a Bayesian network.
    SolverError
        If the solver is not installed.

    References
    ----------
    Richardson, Halpern and De Sa, "Inference for Probabilistic Dependency Graphs", UAI 2023.

    Examples
    --------
    >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> _ = pdg.add_arc([], "Side", [0.9, 0.1])
    >>> _ = pdg.add_arc([], "Side", [0.5, 0.5])
    >>> infer = ConvexPDGInference(pdg)
    >>> infer.query(["Side"]).values.round(4)
    array([0.75, 0.25])
    >>> round(infer.inconsistency(), 4)
    0.2231
    """

    def _as_model(self, given: Any) -> Any:
        return as_model(given, ProbabilisticDependencyGraph)
