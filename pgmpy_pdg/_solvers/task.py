"""What a method is asked to solve."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._distribution.network import Block
from pgmpy_pdg._program.problem import Problem, compile_problem, differ_in_numbers_alone, in_cluster_order
from pgmpy_pdg._program.split import Split, cheaper_split
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class NothingFitsError(Exception):
    """No distribution meets the zeros and the certain tables of these terms.

    Unless that `is_proved`, a search has merely found none.
    """

    def __init__(self, terms: Iterable[Term] = (), is_proved: bool = True) -> None:
        super().__init__()
        self.terms, self.is_proved = list(terms), is_proved


@dataclass(frozen=True, eq=False)
class Task:
    """A connected component of a model, on a tree that covers its terms.

    What the methods derive from it is made when the first of them asks, and is then kept for every solve.
    """

    terms: list[Term]
    tree: ClusterTree
    cardinalities: Sequence[int]
    may_split: bool = False  # whether a method may do without the tree
    like: Problem | None = None  # lends its layout

    @cached_property
    def variables(self) -> Scope:
        return tuple(sorted(set[int]().union(*self.tree.clusters)))

    @cached_property
    def entries(self) -> int:
        return sum(self.tree.sizes(self.cardinalities))

    @cached_property
    def problem(self) -> Problem:
        """The flat arrays that Newton's method and the cone programs take."""
        if (problem := compile_problem(self.terms, self.tree, self.cardinalities, self.like)) is None:
            raise NothingFitsError(self.terms)
        return problem

    @cached_property
    def split(self) -> Split | None:
        """The plan of a query for each term, if at γ = ∞ that is cheaper than the tree."""
        return cheaper_split(self.terms, self.tree, self.cardinalities) if self.may_split else None

    @property
    def ordered_terms(self) -> list[Term]:
        """The terms, in the order in which the problem numbers their cells."""
        return [term for terms in in_cluster_order(self.terms, self.tree) for term in terms]

    def with_terms(self, terms: list[Term], cardinalities: Sequence[int], may_split: bool) -> "Task":
        """A task on the same tree, which keeps all that the new terms leave valid."""
        # Terms are equal only if they are the same objects.
        if terms == self.terms and may_split == self.may_split:
            return self
        like = vars(self).get("problem")
        keeps_layout = like is not None and differ_in_numbers_alone(self.terms, terms)
        return Task(terms, self.tree, cardinalities, may_split, like if keeps_layout else None)

    def restated(self, problem: Problem) -> "Task":
        """The task with other numbers in its problem, as in one round of a procedure."""
        task = copy.copy(self)
        vars(task)["problem"] = problem
        return task

    def factors(self, log_entries: Floats) -> list[LogFactor]:
        """Cut a value for each entry of the tree into a table per cluster."""
        factors, first = [], 0
        for cluster, size in zip(self.tree.clusters, self.tree.sizes(self.cardinalities), strict=True):
            shape = [self.cardinalities[variable] for variable in cluster]
            factors.append(LogFactor(cluster, log_entries[first : first + size].reshape(shape)))
            first += size
        return factors

    def spread_factors(self, log_entries: Floats) -> list[LogFactor]:
        """The same from a value for each entry of the problem, with −∞ where a zero rules an entry out."""
        dense = np.full(len(self.problem.possible), -np.inf)
        dense[self.problem.possible] = log_entries
        return self.factors(dense)

    def blocks(self, log_conditionals: Sequence[LogFactor]) -> list[Block]:
        """Each cluster's table as the distribution of its variables, given its separator."""
        return [
            Block(tuple(variable for variable in factor.scope if variable not in separator), factor)
            for factor, separator in zip(log_conditionals, self.tree.separators, strict=True)
        ]


def by_term(terms: Sequence[Term], values: Floats) -> dict[Term, Floats]:
    """Cut a value for each cell of the terms into a table per term."""
    parts = np.split(values, np.cumsum([term.log_table.size for term in terms], dtype=int))
    return {term: part.reshape(term.log_table.shape) for term, part in zip(terms, parts, strict=False)}
