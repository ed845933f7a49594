"""What the engine puts its queries to, and what it gets back."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._explain.findings import Findings
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

Value = TypeVar("Value")


class Answer(NamedTuple, Generic[Value]):
    """A result, and the findings of its `AccuracyWarning` if it may miss the tolerance.

    They travel with the value, so that they can leave a worker and be issued at the user's line.
    """

    value: Value
    findings: Findings = ()


class Answers(Protocol):
    """A source of answers about one model at one γ. It solves the model when it is first asked.

    | Source | For | Answers from | Refuses |
    |---|---|---|---|
    | `Optimum` | 0⁺, γ > 0 and ∞ | the one best distribution, by message passing | impossible evidence |
    | `Approximation` | `solver="mixture"` | a mixture near it, by message passing | the same |
    | `Minimisers` | γ = 0 | all best fits, by linear programs | that, and what the best fits disagree on |

    Every method raises InfeasibleModelError if no distribution fits.
    """

    def prepare(self, show_progress: bool) -> None:
        """Solve now, so that copies of this object need not each solve again."""

    def posterior(self, scope: Scope, joint: bool, query: Query) -> Answer[list[Floats]]:
        """The posterior of the scope: one table if `joint`, and otherwise a table per variable."""

    def probability(self, states: dict[int, int], query: Query) -> Answer[float]:
        """The posterior probability that some variables are in these states."""

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        """The most probable joint state of the scope, with all other variables summed out."""

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        """The marginal of each scope, without evidence. The tree covers the scopes and every arc."""
