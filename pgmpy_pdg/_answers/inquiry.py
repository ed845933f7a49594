"""One model, at one γ, with one solver: what an engine, a model's methods and a row of a sweep all ask."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd
from pgmpy.models import JunctionTree

from pgmpy_pdg._answers import simulation
from pgmpy_pdg._answers.approximation import Approximation
from pgmpy_pdg._answers.bounds.minimisers import Minimisers
from pgmpy_pdg._answers.notices import Notices
from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.options import Options, checked_generator, checked_solver, checked_time_limit
from pgmpy_pdg._answers.prediction import Predictor, read_rows
from pgmpy_pdg._answers.protocol import Answer, Answers, Value
from pgmpy_pdg._answers.query import Query, read_do, read_evidence, read_virtual_evidence
from pgmpy_pdg._distribution import sampling
from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import InvalidInputError, UndeterminedError
from pgmpy_pdg._explain.wording import issue
from pgmpy_pdg._interop.inference_classes import ApproxInference, Inference
from pgmpy_pdg._interop.junction_trees import (
    build_junction_tree,
    read_junction_tree,
    single_clique,
    without_factors,
)
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import choose_gamma
from pgmpy_pdg._models.mechanisms import network_mechanisms
from pgmpy_pdg._models.store import ArcStore, Model
from pgmpy_pdg._models.validation import checked_flag, checked_integer, checked_tolerance
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.prepared import Reduction
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats


class Inquiry(Generic[Model]):
    """The model must not be edited afterwards. The methods issue their warnings, and belong under `run`.

    `warm_start` lends its trees and its solve. `like` lends only what would be prepared in the same way.
    """

    def __init__(
        self,
        model: Model,
        gamma: Any,
        options: Options,
        warm_start: "Inquiry[Any] | None" = None,
        like: "Inquiry[Any] | None" = None,
    ) -> None:
        self.model, self.show_progress, solver = model, options.show_progress, checked_solver(options.solver)
        self.time_limit = checked_time_limit(options.time_limit)
        if not solver.is_exact:
            options.require_mixable(model.arcs)
        choice = choose_gamma(model, gamma)
        self.settings = settings = options.settings(solver, choice.gamma)
        self.kept_graph = network_mechanisms(model) if choice.gamma.is_infinite else None
        self.domain, given = Domain(model._states), options.junction_tree
        if isinstance(given, str) and given == "joint":
            given = single_clique(model.nodes())
        tree = None if given is None else read_junction_tree(given, self.domain.numbers)
        self._given_tree: JunctionTree | None = None if given is None else without_factors(given)
        reduction, earlier = Reduction(tree, options.presolve), warm_start or like
        similar, is_warm = earlier.plan if earlier else None, bool(warm_start)
        self.plan: Plan = Plan(model.arcs, self.domain, settings, solver, reduction, similar, is_warm)
        hint = warm_start.optimum.first_solve if warm_start else None
        self.optimum: Optimum = (
            Approximation(self.plan) if self.plan.is_mixed else Optimum(self.plan, hint, advises=True)
        )
        self.minimisers = Minimisers(self.plan)
        # At γ = 0 an answer must hold for all best fits. A mixture is one fit even there.
        self.answers: Answers = self.minimisers if choice.gamma.is_zero and solver.is_exact else self.optimum
        self.notices = Notices(model, self.optimum, choice)

    def run(self, call: Callable[..., Value], /, *arguments: Any, **keywords: Any) -> Value:
        """Make a public call under the time limit, after any warning about the model itself."""
        with cancellation.stoppable(self.time_limit):
            self.deliver(Answer(None))  # now, since it may explain an error that the call raises
            return call(*arguments, **keywords)

    def deliver(self, answer: Answer[Value]) -> Value:
        """Return an answer's value, after issuing its warning, and once those of the whole solve."""
        for findings in self.notices.pending():
            issue(findings)
        issue(answer.findings)
        return answer.value

    def read_query(
        self,
        evidence: Any = None,
        virtual_evidence: Any = None,
        tolerance: Any = None,
        show_progress: bool = True,
        do: Any = None,
        distributions: Sequence[tuple[int, Floats]] = (),
    ) -> Query:
        domain = self.domain
        if intervention := read_do(self.model, domain, do, distributions):
            self.require_one_distribution("intervene on")
        given = Evidence(read_evidence(domain, evidence), read_virtual_evidence(domain, virtual_evidence))
        tolerance = checked_tolerance(tolerance, self.settings.tolerance)
        return Query.given(domain, given, tolerance, show_progress and self.show_progress, intervention)

    def require_one_distribution(self, purpose: str) -> None:
        if self.answers is self.minimisers:
            raise UndeterminedError(f'gamma = 0 picks no one distribution to {purpose}. Use gamma="0+".')

    def network(self, purpose: str | None = None) -> Network:
        """The solved distribution. For a `purpose` it must be the only one."""
        if purpose:
            self.require_one_distribution(purpose)
        return self.deliver(self.optimum.network(self.show_progress))

    @cached_property
    def belief_tree(self) -> JunctionTree:
        if self._given_tree is not None:
            return self._given_tree
        return build_junction_tree(self.plan.scopes, self.domain.cardinalities, self.domain.names)

    def get_state_probability(self, states: Any) -> float:
        return self.deliver(self.answers.probability(read_evidence(self.domain, states), self.read_query()))

    def predict(
        self, data: Any, variables: Any, *, n_jobs: Any, ignore: Any, stochastic: Any, seed: Any
    ) -> pd.DataFrame:
        rows = read_rows(data, variables, ignore, self.domain)
        if not checked_flag("stochastic", stochastic):
            return self.deliver(self._predictor().states(rows, n_jobs))
        self.require_one_distribution("draw from")
        return self.deliver(self._predictor().draws(rows, self.optimum, checked_generator(seed)))

    def predict_probability(self, data: Any, variables: Any, *, n_jobs: Any, ignore: Any) -> pd.DataFrame:
        rows = read_rows(data, variables, ignore, self.domain)
        return self.deliver(self._predictor().probabilities(rows, n_jobs))

    def simulate(
        self,
        n_samples: Any,
        *,
        do: Any,
        evidence: Any,
        virtual_evidence: Any,
        virtual_intervention: Any,
        missing_prob: Any,
        include_latents: bool,
        partial_samples: Any,
        seed: Any,
        show_progress: bool,
        return_full: bool,
    ) -> pd.DataFrame:
        count, generator = checked_integer("n_samples", n_samples, least=0), checked_generator(seed)
        domain = self.domain
        given = simulation.read_partial_samples(partial_samples, count, domain)
        gaps = simulation.read_gaps(missing_prob, domain)
        distributions = read_virtual_evidence(domain, virtual_intervention, "virtual_intervention")
        distributions += [(variable, np.ones(domain.cardinalities[variable])) for variable in given]
        query = self.read_query(evidence, virtual_evidence, None, show_progress, do, distributions)
        self.require_one_distribution("draw from")
        sampling.require_room(count, len(domain.names), self.settings.memory_limit)
        drawn = self.deliver(simulation.draw(self.optimum, query, given, count, domain, generator))
        hidden = () if include_latents else self.model.latents
        return simulation.to_records(drawn, count, domain, hidden, gaps, return_full, generator)

    def _predictor(self) -> Predictor:
        self.answers.prepare(self.show_progress)
        return Predictor(self.answers, self.domain, self.settings.tolerance)


def inquire(model: ArcStore, method: str, gamma: Any, algo: Any = None, **arguments: Any) -> Any:
    """Answer for a model's method of this name. pgmpy's classes cannot solve a PDG, and aim at the same."""
    if algo is not None and not (isinstance(algo, type) and issubclass(algo, Inference | ApproxInference)):
        raise InvalidInputError(f"algo must be an inference class, such as ConvexPDGInference, not {algo!r}.")
    if algo and hasattr(algo, "_solves_pdgs"):
        return getattr(algo(model, gamma), method)(**arguments)  # A subclass may predict in another way.
    model.check_model()
    inquiry = Inquiry(model, gamma, Options())
    return inquiry.run(getattr(inquiry, method), **arguments)
