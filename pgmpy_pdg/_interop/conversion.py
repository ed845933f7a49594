"""Fill an empty model with the contents of one of pgmpy's, and return it."""

from typing import Any, cast

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop import dynamic, markov
from pgmpy_pdg._interop.cpds import read_network
from pgmpy_pdg._models.declarations import declare
from pgmpy_pdg._models.store import ArcStore, Model
from pgmpy_pdg._models.validation import checked_integer, checked_weights


def as_model(given: Any, model_class: type[Model]) -> Model:
    """A PDG as it is, or else a new one with the contents of a pgmpy model."""
    return cast(Model, given) if isinstance(given, ArcStore) else fill_from_any(model_class(), given)


def fill_from_any(model: Model, given: Any) -> Model:
    """Take the tables of any discrete model of pgmpy, or the edges of a directed graph that has none."""
    import networkx as nx
    from pgmpy.base import DAG
    from pgmpy.models import DiscreteMarkovNetwork, DynamicBayesianNetwork, FactorGraph, JunctionTree

    if isinstance(given, DynamicBayesianNetwork):
        raise InvalidInputError(
            "A dynamic network needs a number of steps: unroll it with "
            "ProbabilisticDependencyGraph.from_dynamic_network(network, n_time_slices)."
        )
    if isinstance(given, DAG):
        fill_from_network(model, given)
    elif isinstance(given, nx.DiGraph):
        declare(model, given.nodes(), given.edges())
    elif isinstance(given, DiscreteMarkovNetwork):
        fill_from_factors(model, markov.read_markov_network(given))
    elif isinstance(given, FactorGraph):
        fill_from_factors(model, markov.read_factor_graph(given))
    elif isinstance(given, JunctionTree):
        fill_from_factors(model, markov.read_clique_factors(given))
    else:
        raise InvalidInputError(
            "Expected a ProbabilisticDependencyGraph, or a discrete Bayesian network, Markov network, factor "
            f"graph or junction tree of pgmpy, not a {type(given).__name__}."
        )
    return model


def fill_from_network(model: Model, network: Any, alpha: Any = 1.0, beta: Any = 1.0) -> Model:
    from pgmpy.base import DAG
    from pgmpy.models import DiscreteBayesianNetwork

    alpha, beta = checked_weights(alpha, beta, "The network's arcs")
    if type(network) is DAG or (isinstance(network, DiscreteBayesianNetwork) and not network.cpds):
        declare(model, network.nodes(), network.edges(), alpha, beta)
    else:
        model._extend(*read_network(network), alpha, beta)
    model.latents = network.latents
    return model


def fill_from_dynamic_network(model: Model, network: Any, slice_count: Any, alpha: Any, beta: Any) -> Model:
    contents = dynamic.unroll(network, checked_integer("n_time_slices", slice_count, least=1))
    model._extend(*contents, *checked_weights(alpha, beta, "The network's arcs"))
    return model


def fill_from_factors(model: Model, contents: markov.Contents, alpha: Any = 1.0, beta: Any = 1.0) -> Model:
    model._extend(*contents, *checked_weights(alpha, beta, "The factors' arcs"))
    model.gamma = markov.GAMMA
    return model


def is_made_of_factors(model: ArcStore) -> bool:
    """Whether the model stands for a Markov network."""
    return model.gamma == markov.GAMMA and not model.edges()
