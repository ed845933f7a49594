"""Where names meet numbers: arcs are prepared as terms, and a solve comes back as a distribution."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from pgmpy_pdg._distribution.mixtures import MixtureNetwork
from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._distribution.records import RecordNetwork
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline import records
from pgmpy_pdg._pipeline.arc_terms import arc_term, with_structure
from pgmpy_pdg._pipeline.prepared import FULL_REDUCTION, Prepared, Reduction
from pgmpy_pdg._pipeline.solution import summarise
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.terms import Term, arc_numbers
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.registry import NEWTON, Solver
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Progress

_HIDDEN_NAME = "component"


class Plan(Prepared):
    """A model that was prepared from its arcs, and so can speak in their names.

    Raise InvalidInputError if a given tree misses an arc, or records cannot be solved on their rows.
    """

    def __init__(
        self,
        arcs: Sequence[Arc],
        domain: Domain,
        settings: Settings,
        solver: Solver = NEWTON,
        reduction: Reduction = FULL_REDUCTION,
        like: "Plan | None" = None,
        keeps_trees: bool = False,
    ) -> None:
        self.arcs, self.domain, gamma = tuple(arcs), domain, settings.gamma
        self.arc_terms = self._terms(like if like and like.domain.is_numbered_as(domain) else None)
        terms = [term for term in self.arc_terms if term]
        if gamma.is_zero:
            terms = [replace(term, alpha=0.0) for term in terms if term.beta]
        if (tree := reduction.tree) and (
            missed := self.arcs_of(t for t in terms if not tree.covers(t.scope))
        ):
            raise InvalidInputError(
                f"No clique of the junction tree holds {listing(missed[0].sources + missed[0].targets)}, "
                f"the variables of the arc {missed[0].name!r}."
            )
        if any(term.cells is not None for term in terms):
            terms = [part for t in terms for part in with_structure(t, arcs[t.arcs[0]], domain, gamma)]
        records.require_sound_records(terms, arcs, domain, gamma)
        super().__init__(terms, domain.cardinalities, settings, solver, reduction, like, keeps_trees)

    @cached_property
    def solved_domain(self) -> Domain:
        """The variables that the tasks have: the model's, and any row variables."""
        return self._lifted_domain(self.solved_lifting)

    @property
    def followed_arcs(self) -> set[int]:
        """The numbers of the arcs that presolve found to be followed exactly."""
        return {leaf.arcs[0] for leaf in self.leaves if len(leaf.arcs) == 1}

    def distribution(self, blocks: Sequence[Block], hidden_states: Sequence[int] = ()) -> Network:
        """What these blocks make. A mixture has a hidden variable for each task, with so many states."""
        lifting, limit = self.lifting, self.settings.memory_limit
        if lifting:
            return RecordNetwork(blocks, self._lifted_domain(lifting), limit, lifting)
        if not self.is_mixed:
            return Network(blocks, self.domain, limit)
        states, first = self.domain.state_map, len(self.domain.names)
        names = (_HIDDEN_NAME + f"_{number}" * (number > 1) for number in itertools.count(1))
        for count in hidden_states:
            states[next(name for name in names if name not in states)] = tuple(range(count))
        return MixtureNetwork(blocks, Domain(states), limit, tuple(range(first, len(states))))

    def arcs_of(self, terms: Iterable[Term]) -> list[Arc]:
        return [self.arcs[number] for number in arc_numbers(terms)]

    def names_of(self, terms: Iterable[Term]) -> tuple[str, ...]:
        return tuple(arc.name for arc in self.arcs_of(terms))

    def _terms(self, like: "Plan | None") -> list[Term | None]:
        """Per arc, its term, or None if it has no weights."""
        # An arc cannot be changed: every edit of a model puts a new one in its place.
        known = dict(zip(map(id, like.arcs), like.arc_terms, strict=True)) if like else {}
        terms: list[Term | None] = []
        for number, arc in enumerate(self.arcs):
            if term := known.get(id(arc)):
                terms.append(term if term.arcs == (number,) else replace(term, arcs=(number,)))
            else:
                terms.append(arc_term(arc, number, self.domain) if arc.alpha or arc.beta else None)
        return terms

    def _require_liftable(self, terms: Sequence[Term], lifting: Lifting) -> None:
        records.require_liftable(terms, lifting, self.arcs, self.domain)

    def _lifted_domain(self, lifting: Lifting | None) -> Domain:
        if lifting is None:
            return self.domain
        names = [f"<the rows of {self.arcs[term.arcs[0]].name}>" for term in lifting.hidden.values()]
        return self.domain.with_hidden(names, lifting.cardinalities[len(self.domain.names) :])


class SolvedModel:
    """A plan's fits, with the report and the distributions that they make. Making it solves the plan."""

    def __init__(
        self, plan: Plan, progress: Progress, hints: Sequence[Fit] = (), resumed: Sequence[Fit] = ()
    ) -> None:
        with plan.solved_domain.naming_refusals():
            self.plan, self.fits = plan, plan.solve(progress, hints, resumed)
        self.solution = summarise(plan, self.fits)
        self.network = self._distribution([fit.outcome.candidate.log_conditionals for fit in self.fits])

    @property
    def compiled(self) -> list[Fit]:
        """The fits that lie on their tasks' compiled problems."""
        return [fit for fit in self.fits if fit.method.compiles]

    @cached_property
    def comparison(self) -> Network | None:
        """The distribution that errors are estimated from, if every fit has one."""
        found = []
        for fit in self.fits:
            if (second := fit.method.comparison(fit)) is None:
                return None
            found.append(second)
        return self._distribution(found)

    def allowed_states(self) -> Network:
        """A distribution that gives mass to every joint state which the tables allow."""
        return self._distribution([fit.method.allowed(fit) for fit in self.fits])

    def _distribution(self, log_conditionals: Sequence[Floats]) -> Network:
        pairs = zip(self.fits, log_conditionals, strict=True)
        blocks = self.plan.blocks(block for fit, logs in pairs for block in fit.method.blocks(fit, logs))
        return self.plan.distribution(blocks, [fit.outcome.candidate.hidden_states for fit in self.fits])
