"""A model as numbers, prepared once and solved often. It knows no names, and issues no warning."""

import copy
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._pipeline import choice, postsolve, records
from pgmpy_pdg._pipeline.choice import Cost
from pgmpy_pdg._pipeline.lower_bound.bound import lower_bound
from pgmpy_pdg._pipeline.solve import solve_tasks
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.parallel_terms import balance_alphas, one_term_per_mechanism
from pgmpy_pdg._program.presolve import Component, Presolved, keep_whole, presolve
from pgmpy_pdg._program.row_merging import MergedRows, merge_rows
from pgmpy_pdg._program.terms import RecordsTerm, Term
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.protocol import Fit, Method
from pgmpy_pdg._solvers.registry import NEWTON, Solver
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.gamma import LIMIT
from pgmpy_pdg._support.types import Progress, Scope, count_entries, most_entropy, no_progress
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class Reduction(NamedTuple):
    """How a model is to be cut up for its solvers."""

    tree: ClusterTree | None = None  # to solve on, if that is not to be chosen
    reduce: bool = True  # whether to presolve
    merge: bool = True  # whether that merges parallel terms, and rows of records


FULL_REDUCTION = Reduction()


class Prepared:
    """Terms after presolve: the `tasks` that are left to solve, and the `leaves` that need no solver.

    From `like`, a similar model, it keeps all that the scopes and the zeros decide: the presolve, the trees
    and the compiled layouts. With `keeps_trees` it also keeps a tree that merely covers the new terms, so
    that the earlier fit can be a start.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        cardinalities: Sequence[int],
        settings: Settings,
        solver: Solver = NEWTON,
        reduction: Reduction = FULL_REDUCTION,
        like: "Prepared | None" = None,
        keeps_trees: bool = False,
    ) -> None:
        self.terms, self.settings, self.solver, self.reduction = terms, settings, solver, reduction
        self._cardinalities = self.cardinalities = cardinalities
        self._presolved = self._presolve(like)
        self.leaves, self.components = self._presolved.leaves, self._presolved.components
        # With records, the components are stated over their rows, of which some may have been merged.
        record_terms = [term for term in terms if isinstance(term, RecordsTerm)]
        self.lifting = rows = Lifting(record_terms, cardinalities) if record_terms else None
        self.merged_rows: MergedRows | None = None
        if rows:
            solved = [term for component in self.components for term in component.terms]
            if reduction.reduce and reduction.merge and (merged := merge_rows(solved, settings.gamma)):
                self.merged_rows, rows = merged, Lifting([merged.term], cardinalities)
            self._require_liftable(solved, rows)
            self.components = [records.lifted_component(component, rows) for component in self.components]
            self.cardinalities = rows.cardinalities
        self.solved_lifting = rows
        similar = like.tasks if like and self._is_numbered_as(like.cardinalities) else []
        earlier = {task.variables: task for task in similar}
        inherits = like is not None and like.reduction.tree is None and not like.is_mixed
        self.tasks: list[Task] = [
            self._task(component, earlier.get(component.variables), inherits, keeps_trees)
            for component in self.components
            if component.terms
        ]

    @property
    def is_mixed(self) -> bool:
        """Whether its tasks get mixtures. At γ = ∞ only a network on the graph has a finite score."""
        return not (self.solver.is_exact or self.settings.gamma.is_infinite)

    @cached_property
    def free(self) -> list[int]:
        """The variables with no term left, which entropy alone makes uniform."""
        return [v for component in self.components if not component.terms for v in component.variables]

    @property
    def settled_score(self) -> float:
        """The score of the leaves and the free variables."""
        entropy = most_entropy(self.free, self.cardinalities)
        return self._presolved.constant - self.settings.gamma.weight * entropy

    @property
    def scopes(self) -> list[Scope]:
        """Sets of the model's variables over which the solved distribution factorises."""
        solved = {task.variables: _factor_scopes(task) for task in self.tasks}
        clusters = [s for c in self.components for s in solved.get(c.variables, zip(c.variables))]
        if self.lifting:
            named = {variable: term.targets for variable, term in self.lifting.hidden.items()}
            clusters = [tuple({v for member in c for v in named.get(member, [member])}) for c in clusters]
        return clusters + [leaf.scope for leaf in self.leaves]

    def with_terms(self, terms: Sequence[Term]) -> "Prepared":
        """The model with other tables, weights or row costs. Only new scopes or zeros cost any work."""
        return Prepared(terms, self._cardinalities, self.settings, self.solver, self.reduction, like=self)

    def using(self, settings: Settings, solver: Solver) -> Self:
        """The same tasks, to be solved in another way."""
        other = copy.copy(self)
        other.settings, other.solver = settings, solver
        return other

    def without_tasks(self) -> Self:
        """A `like` that lends its presolve, but no tree."""
        other = copy.copy(self)
        other.tasks = []
        return other

    def cost(self, trusts_shortcuts: bool = True) -> Cost:
        choices = choice.choose(self.tasks, self.solver.methods, self.settings)
        return choice.cost(choices, self.settings, trusts_shortcuts)

    def require_room_to_compile(self) -> None:
        """Raise NoRoomError unless the problems of all the tasks fit together."""
        choices = choice.choose(self.tasks, [Method()], replace(self.settings, gamma=LIMIT))
        choice.require_room_to_solve(choices, self.settings.memory_limit)

    def solve(
        self, progress: Progress = no_progress, hints: Sequence[Fit] = (), resumed: Sequence[Fit] = ()
    ) -> list[Fit]:
        """A fit of each task. Raise NothingFitsError or NoRoomError if there is no answer.

        `hints` are the fits of a similar model, and change no answer beyond the tolerance. `resumed` are
        those of these very tasks, whose local minimum is kept.
        """
        usable = hints and not self.solver.cone and self._is_numbered_as(hints[0].task.cardinalities)
        choices = choice.choose(self.tasks, self.solver.methods, self.settings)
        return solve_tasks(choices, self.settings, progress, hints if usable else (), resumed)

    def lower_bound(self) -> float:
        """A number that the inconsistency is not below, at any width. Raise NothingFitsError if it is ∞."""
        bound = lower_bound(self.components, self.cardinalities, self.settings)
        return math.fsum([self._presolved.constant, bound])

    def blocks(self, of_tasks: Iterable[Block]) -> list[Block]:
        """Undo presolve: the blocks of the whole distribution, over every row of any records."""
        exact = postsolve.exact_blocks(self.free, self.leaves, self.cardinalities)
        blocks = [*exact, *of_tasks] if self.is_mixed else [*of_tasks, *exact]
        if self.lifting and self.merged_rows:
            (row_variable,) = self.lifting.hidden
            return [postsolve.with_rows_split(block, row_variable, self.merged_rows) for block in blocks]
        return blocks

    def _require_liftable(self, terms: Sequence[Term], lifting: Lifting) -> None:
        """A subclass that knows names can refuse these terms, before they are restated over the rows."""

    def _presolve(self, like: "Prepared | None") -> Presolved:
        terms, cardinalities, gamma = self.terms, self.cardinalities, self.settings.gamma
        _, reduce, merge = self.reduction
        if gamma.is_infinite:
            terms = one_term_per_mechanism(terms, cardinalities)
        elif gamma.is_positive and not (reduce and merge):
            terms = balance_alphas(terms, gamma.weight)
        if not reduce:
            return keep_whole(terms, cardinalities)
        previous = like._presolved if like and like._cardinalities == cardinalities else None
        return presolve(terms, cardinalities, gamma, merge=merge, previous=previous)

    def _is_numbered_as(self, cardinalities: Sequence[int]) -> bool:
        # Further variables at the end change no number of the others.
        return all(map(operator.eq, self.cardinalities, cardinalities))

    def _task(self, component: Component, earlier: Task | None, inherits: bool, keeps_trees: bool) -> Task:
        variables, terms = component.variables, component.terms
        gamma, rows = self.settings.gamma, self.solved_lifting
        if self.is_mixed or (rows and records.suits_reweighting(component, rows, gamma)):
            tree = ClusterTree((variables,), (-1,))
        elif self.reduction.tree and not rows:
            tree = self.reduction.tree.restricted(set(variables))
        elif earlier and inherits and not rows and _suits(earlier, terms, keeps_trees):
            tree = earlier.tree
        else:
            scopes = [(variable,) for variable in variables] + [term.scope for term in terms]
            tree = ClusterTree.covering(scopes, self.cardinalities)
        may_split = gamma.is_infinite and not (self.reduction.tree or rows)
        if earlier and earlier.tree == tree:
            return earlier.with_terms(terms, self.cardinalities, may_split)
        return Task(terms, tree, self.cardinalities, may_split)


def _suits(earlier: Task, terms: Sequence[Term], may_be_larger: bool) -> bool:
    """Whether the earlier task's tree is the one that these terms would get, or else may stand in for it."""
    if may_be_larger:
        return len(earlier.tree.clusters) == 1 or all(earlier.tree.covers(term.scope) for term in terms)
    return [term.scope for term in earlier.terms] == [term.scope for term in terms]


def _factor_scopes(task: Task) -> Sequence[Scope]:
    # A solve that is short of memory goes back to a tree that is smaller than its split.
    split = task.split
    is_smaller = split and sum(count_entries(c, task.cardinalities) for c in split.clusters) < task.entries
    return split.families if split and is_smaller else task.tree.clusters
