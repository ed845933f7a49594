"""The methods of the graph that take labelled tables and marginals."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from pgmpy_pdg._models import validation
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.marginals import read_marginal
from pgmpy_pdg._tables.reading import NamedGroups, Reading, TableKind, add_tables

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike
    from pgmpy.factors.discrete import DiscreteFactor


class DataMethods(ArcStore):
    """A part of `ProbabilisticDependencyGraph`."""

    def add_table(
        self,
        table: pd.DataFrame | pd.Series | DiscreteFactor,
        targets: Hashable | Iterable[Hashable] | None = None,
        *,
        column: Hashable | None = None,
        kind: TableKind | None = None,
        alpha: float | None = None,
        beta: float | Literal["count"] = 1.0,
        name: str | None = None,
        pseudo_count: float = 0.0,
        ignore: Hashable | Iterable[Hashable] | None = None,
        totals: Hashable | Iterable[Hashable] | None = None,
        across: Hashable | None = None,
        similar_states: Literal["merge", "keep"] | None = None,
        groups: NamedGroups | None = None,
        blank: Literal["zero", "suppressed"] | None = None,
        negative: Literal["project"] | None = None,
    ) -> str | Any:
        """Add an arc from a labelled table, and the variables that are new. Return the arc's name.

        Target states that the table leaves out have the count 0, or share what its probabilities leave. A
        source state that it leaves out, or whose counts are all 0, asserts nothing. A tuple or a frozenset
        of a known variable's states is a group, of which only the sum is asserted. Ids and totals are left
        out. Where the reading is a guess, a warning names the option that settles it.

        Parameters
        ----------
        table : pandas.DataFrame, pandas.Series, DiscreteFactor or TabularCPD
            A long table, with a column per variable and one of numbers; a Series whose index has the
            variables, as from ``value_counts``; a crosstab; or raw records. A sheet of margins has the
            columns ``variable``, ``state`` and the numbers. It adds an arc for each variable, and returns a
            list of their names.
        targets : list of variables, or one variable, optional
            The other variables are the sources. By default the targets are a crosstab's columns, all the
            variables of records or of a factor, or else the last variable, or as many of the last as make the
            probabilities sum to 1. Counts that lose their margins so come with a warning.
        column : hashable, optional
            The column of numbers in a long table. One named like "probability" or "count" is found.
        kind : {"probabilities", "percentages", "counts", "records"}, optional
            Counts are normalised, and the probabilities of all the states must sum to 1. By default the
            column's name decides, or else whole numbers are counts. In records each row is one case.
        alpha, beta, name
            As in `add_arc`. α is 1, or 0 for a sheet of margins. ``beta="count"`` is the total of the counts.
        pseudo_count : float
            As in `fit`, for a table of counts.
        ignore : list, optional
            Columns to leave out. An empty list keeps them all, even one that looks like an id.
        totals : list, optional
            The labels that are totals and not states. By default they are found by their sums.
        across : hashable, optional
            The variable whose states are the headings of a wide table.
        similar_states : {"merge", "keep"}, optional
            What to do with states that differ only in case or punctuation. The default keeps them, and warns.
        groups : dict, optional
            The labels that stand for several states, as in ``{"Age": {"18-34": ["18-24", "25-34"]}}``.
        blank : {"zero", "suppressed"}, optional
            What NaN or None means. Suppressed cells share what the probabilities or a total leave. Among
            counts with no total, only the ratios of the others are asserted. By default a gap is suppressed,
            except in a wide table or crosstab whose totals or shares leave it nothing.
        negative : {"project"}, optional
            Take the numbers for counts with added noise. Those of each source state are replaced by the
            nearest that are not negative and have the same sum. By default a negative number is an error.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> rows = [("worn", "yes", 3), ("worn", "no", 1), ("sound", "no", 6)]
        >>> pdg.add_table(pd.DataFrame(rows, columns=["Seal", "Leak", "count"]), "Leak", beta="count")
        'Seal -> Leak'
        >>> pdg.get_arc("Seal -> Leak").values.tolist(), pdg.get_arc("Seal -> Leak").beta
        ([[0.75, 0.0], [0.25, 1.0]], 10.0)
        """
        from pgmpy_pdg._tables.tables import read_tables

        reading = Reading(
            self._states,
            targets=targets,
            column=column,
            kind=kind,
            ignore=ignore,
            totals=totals,
            across=across,
            similar_states=similar_states,
            pseudo_count=pseudo_count,
            groups=groups,
            blank=blank,
            negative=negative,
        )
        names = add_tables(self, read_tables(table, reading), alpha, beta, name)
        return names[0] if len(names) == 1 else names

    def add_marginal(
        self,
        variable: Hashable | list[Any] | DiscreteFactor | pd.Series,
        probabilities: Mapping[Any, float | None] | pd.Series | DiscreteFactor | ArrayLike | None = None,
        *,
        beta: float | Literal["count"] | None = None,
        exact: bool = False,
        name: str | None = None,
        kind: Literal["probabilities", "percentages", "counts"] | None = None,
        pseudo_count: float = 0.0,
        groups: NamedGroups | None = None,
        negative: Literal["project"] | None = None,
    ) -> str:
        """Add the belief that a variable has this distribution, as an arc with α = 0. Return its name.

        Parameters
        ----------
        variable : hashable, or a list of variables
            A new one takes its states from `probabilities`. For a list, each key there is a tuple with a
            state of each. A factor, or a Series with a named index, can come first and alone.
        probabilities : dict, pandas.Series, list, DiscreteFactor or TabularCPD
            By state, or in the order of the states. States that are left out share what remains. A tuple of
            a known variable's states is a group, and None or NaN is a suppressed number. Whole numbers that
            sum to more than 1 are counts, and a factor is normalised.
        beta : float or "count", optional
            The confidence, by default 1. ``"count"`` is the total of the counts.
        exact : bool
            Whether every other table must give way (β = ∞). For a Bayesian network at ``"auto"`` that is
            Jeffrey's rule. At ``"0+"`` its independences give way before its tables do.
        name : str, optional
            As in `add_arc`.
        kind, pseudo_count, groups, negative
            As in `add_table`.

        Examples
        --------
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
        >>> _ = pdg.add_marginal("xray", {"yes": 0.3}, exact=True)
        >>> round(pdg.get_state_probability({"xray": "yes"}, gamma="auto"), 6)
        0.3
        """
        beta = validation.beta_or_exact(beta, exact)
        reading = Reading(
            self._states, kind=kind, pseudo_count=pseudo_count, groups=groups, negative=negative
        )
        read = read_marginal(variable, probabilities, reading)
        return add_tables(self, [read], 0.0, 1.0 if beta is None else beta, name)[0]

    def add_observation(self, variable: Hashable, state: Hashable, *, name: str | None = None) -> str:
        """Add the fact that a variable is in this state, as a certain arc. Return its name.

        The other tables must then give way to it, which `evidence` in a query does not ask of them. The two
        agree for a Bayesian network at ``"auto"``. With β = 1 the inconsistency is then −log P(evidence).
        """
        values = self._point_mass(variable, state)
        name = self._free_name(f"{variable} = {state}") if name is None else name
        return self.add_arc([], [variable], values, alpha=0, beta=math.inf, name=name)

    def get_table(self, name: str) -> pd.DataFrame:
        """Return an arc's values with labels: the targets' states as rows, and the sources' as columns.

        A cell that the arc does not assert by itself is NaN.
        """
        arc = self.get_arc(name)
        return frames.labelled(arc._asserted.copy(), arc, self._states)
