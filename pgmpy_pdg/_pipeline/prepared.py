"""A model as numbers, prepared once and solved often. It knows no names, and issues no warning."""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._pipeline import choice, postsolve, records
from pgmpy_pdg._pipeline.choice import Choice, Cost
from pgmpy_pdg._pipeline.lower_bound.bound import lower_bound
from pgmpy_pdg._pipeline.solve import solve_tasks
from pgmpy_pdg._program.lifting import Lifting
from pgmpy_pdg._program.parallel_terms import balance_alphas, one_term_per_mechanism
from pgmpy_pdg._program.presolve import Component, Presolved, keep_whole, presolve
from pgmpy_pdg._program.row_merging import MergedRows, merge_rows
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.outcome import Settings
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.registry import NEWTON, Solver
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.types import Floats, Progress, Scope, count_entries, most_entropy, no_progress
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
        self.model_cardinalities = self.cardinalities = cardinalities
        self._presolved = self._presolve(like)
        self.leaves, self.components = self._presolved.leaves, self._presolved.components
        # With records, the components are stated over their rows, of which some may have been merged.
        self.lifting = rows = records.lifting_of(terms, cardinalities)
        self.merged_rows: MergedRows | None = None
        if rows:
            if reduction.reduce and reduction.merge:
                self.merged_rows = merge_rows([t for c in self.components for t in c.terms], settings.gamma)
            rows = Lifting([self.merged_rows.term], cardinalities) if self.merged_rows else rows
            self.components = [records.lifted_component(component, rows) for component in self.components]
            self.cardinalities = rows.cardinalities
        self.solved_lifting = rows
        earlier = {task.variables: task for task in like.tasks} if like and self._is_numbered_as(like) else {}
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
        tasks, clusters = iter(self.tasks), list[Scope]()
        for component in self.components:
            clusters += (
                _factor_scopes(next(tasks)) if component.terms else [(v,) for v in component.variables]
            )
        if self.lifting:
            named = {variable: term.targets for variable, term in self.lifting.hidden.items()}
            clusters = [tuple({v for member in c for v in named.get(member, [member])}) for c in clusters]
        return clusters + [leaf.scope for leaf in self.leaves]

    def with_terms(self, terms: Sequence[Term]) -> "Prepared":
        """The model with other tables, weights or row costs. Only new scopes or zeros cost any work."""
        return Prepared(
            terms, self.model_cardinalities, self.settings, self.solver, self.reduction, like=self
        )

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

    def choices(self) -> list[Choice]:
        return choice.choose(self.tasks, self.solver.methods, self.settings)

    def cost(self, trusts_shortcuts: bool = True) -> Cost:
        return choice.cost(self.choices(), self.settings, trusts_shortcuts)

    def require_room_to_compile(self) -> None:
        """Raise NoRoomError unless the problems of all the tasks fit together."""
        limit = self.settings.memory_limit
        choice.require_room_to_solve(choice.compiled(self.tasks, self.settings), limit)

    def solve(
        self, progress: Progress = no_progress, hint: "Solved | None" = None, resumed: "Solved | None" = None
    ) -> "Solved":
        """Raise NothingFitsError or NoRoomError if there is no answer.

        `hint` is the solve of a similar model, and changes no answer beyond the tolerance. `resumed` is a
        solve of these very tasks, whose local minimum is kept.
        """
        hints, keeps_hints = list[Fit](), False
        if hint and self._is_numbered_as(hint.prepared) and not self.solver.cone:
            hints = hint.fits
            keeps_hints = (hint.prepared.solver, hint.prepared.settings) == (self.solver, self.settings)
        earlier = resumed.fits if resumed else []
        return Solved(self, solve_tasks(self.choices(), self.settings, progress, hints, keeps_hints, earlier))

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

    def _presolve(self, like: "Prepared | None") -> Presolved:
        terms, cardinalities, gamma = self.terms, self.cardinalities, self.settings.gamma
        _, reduce, merge = self.reduction
        if gamma.is_infinite:
            terms = one_term_per_mechanism(terms, cardinalities)
        elif gamma.is_positive and not (reduce and merge):
            terms = balance_alphas(terms, gamma.weight)
        if not reduce:
            return keep_whole(terms, cardinalities)
        previous = like._presolved if like and like.model_cardinalities == cardinalities else None
        return presolve(terms, cardinalities, gamma, merge=merge, previous=previous)

    def _is_numbered_as(self, other: "Prepared") -> bool:
        # Further variables at the end change no number of the others.
        return all(
            ours == theirs for ours, theirs in zip(self.cardinalities, other.cardinalities, strict=False)
        )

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


class Solved(NamedTuple):
    """A fit of each task. Presolve may have left none."""

    prepared: Prepared
    fits: list[Fit]

    def blocks(self, log_conditionals: Iterable[Floats] | None = None) -> list[Block]:
        """The solved distribution, or another from an array for each fit, in the layout of its method."""
        if log_conditionals is None:
            log_conditionals = [fit.outcome.candidate.log_conditionals for fit in self.fits]
        pairs = zip(self.fits, log_conditionals, strict=True)
        return self.prepared.blocks(block for fit, logs in pairs for block in fit.method.blocks(fit, logs))


def _suits(earlier: Task, terms: Sequence[Term], may_be_larger: bool) -> bool:
    """Whether the earlier task's tree is the one that these terms would get, or else may stand in for it."""
    if may_be_larger:
        return len(earlier.tree.clusters) == 1 or all(earlier.tree.covers(term.scope) for term in terms)
    return [term.scope for term in earlier.terms] == [term.scope for term in terms]


def _factor_scopes(task: Task) -> Sequence[Scope]:
    # A solve that is short of memory goes back to a tree that is smaller than its split.
    if (split := task.split) and sum(
        count_entries(c, task.cardinalities) for c in split.clusters
    ) < task.entries:
        return split.families
    return task.tree.clusters
