"""Which arcs make a model too wide to solve, and what else its user can do."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, partial

from pgmpy_pdg._errors import InvalidInputError, TimeLimitError, TooLargeError
from pgmpy_pdg._explain.width.price import bounds_bytes, cost_to_answer
from pgmpy_pdg._explain.width.thinning import Trial, thin
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.gamma_choice import auto_gamma
from pgmpy_pdg._models.mechanisms import network_faults
from pgmpy_pdg._pipeline.choice import Cost
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.prepared import Reduction
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.text import listing, sentences
from pgmpy_pdg._support.types import Scope

# A message names up to the first number of arcs, and of a longer list only the second.
_MOST_NAMED, _FIRST_NAMED = 12, 5
# About the microseconds that planning takes: in all, per arc, per variable, and per pair within a cluster.
_PLAN_EFFORT, _ARC_EFFORT, _VARIABLE_EFFORT, _PAIR_EFFORT = 250, 4, 10, 0.1
# And for a row of records, with each arc that is restated over it, and for a step of a query at γ = ∞.
_ROW_EFFORT, _PRODUCT_EFFORT = 0.1, 45
# Planning at γ = ∞ may visit each mechanism for each added table. So many take under a second.
_MOST_VISITS = 100_000


class Width:
    """The cost of a model on the trees that an engine finds by itself, and the arcs that raise it.

    `chosen` is the engine's γ, if the plan was made for another.
    """

    def __init__(self, plan: Plan, chosen: Gamma | None = None) -> None:
        self._plan, self._settings, self._arcs, self._domain = plan, plan.settings, plan.arcs, plan.domain
        self._chosen, self._has_given_tree = chosen or plan.settings.gamma, bool(plan.reduction.tree)
        # A new plan takes its terms from this one, and finds no trees there to keep.
        self._treeless = plan.without_tasks()
        self._trusts_shortcuts = True
        self._found: dict[Scope, tuple[str, ...]] = {}

    @cached_property
    def cost(self) -> Cost:
        return cost_to_answer(self._plan)

    def arcs_to_remove(self, asked: Scope = ()) -> tuple[str, ...]:
        """The names of a few arcs without which the model fits, or none if no such arcs are found.

        There is then room to bound a query on the variables `asked`, too.
        """
        if asked not in self._found:
            self._found[asked] = self._search(asked)
        return self._found[asked]

    def explained(self, error: TooLargeError, asked: Scope = (), is_solved: bool = False) -> TooLargeError:
        """The refusal, with the arcs to remove and the other remedies.

        It is that of the solve, or if the plan `is_solved`, that of the bounds on the variables `asked`.
        """
        try:
            if self._has_given_tree or self._whole.clusters != self.cost.clusters:
                return TooLargeError(f"{error} {self._blame_tree()}")
            # The shortcuts have had their chance on a model that they were to solve.
            self._trusts_shortcuts = not self.cost.fits
            arcs = self.arcs_to_remove(asked) or (() if is_solved else self.arcs_to_remove())
            refusal = TooLargeError(sentences(str(error), self._removal(arcs), self.remedies))
        except TimeLimitError:
            return error  # More time would not solve the model, so its size is still the error.
        refusal.arcs = arcs
        return refusal

    @cached_property
    def remedies(self) -> str | None:
        """The settings that would answer with every arc in place."""
        if self._settings.gamma.is_zero and not self._chosen.is_zero:
            return None  # Bounds were asked for, which no other setting gives.
        remedies = []
        if not (self._chosen.is_infinite or self._plan.lifting):
            remedies.append('solver="mixture" gives an approximate answer')
        if not (self._chosen.is_infinite or self._plan.solver.cone) and self._fits_at_infinity():
            remedies.append("gamma=math.inf keeps the network's graph and revises its tables")
        return f"With every arc in place, {', and '.join(remedies)}." if remedies else None

    def _search(self, asked: Scope) -> tuple[str, ...]:
        statistics: list[int] = []
        mechanisms: list[int] = []
        for number, arc in enumerate(self._arcs):
            # Records keep a model on their rows, so it is wider without them.
            if not arc._table.is_on_rows and (arc.alpha or arc.beta):
                (mechanisms if arc.alpha else statistics).append(number)
        tiers = [statistics] if self._chosen.is_infinite else [mechanisms, statistics]
        scopes = [self._domain.scope(arc.sources + arc.targets) for arc in self._arcs]
        without = partial(self._without, asked=asked)
        removed = thin(scopes, self._domain.cardinalities, list(filter(None, tiers)), without)
        return tuple(self._arcs[number].name for number in removed)

    def _removal(self, arcs: Sequence[str]) -> str | None:
        if len(arcs) > _MOST_NAMED:
            return (
                f"It would fit without {len(arcs):,} of its {len(self._arcs):,} arcs, which begin with "
                f"{listing(arcs[:_FIRST_NAMED])} and are all in the error's attribute arcs."
            )
        subject = f"the arc {arcs[0]!r}" if len(arcs) == 1 else f"the {len(arcs)} arcs {listing(arcs)}"
        return f"It would fit without {subject}." if arcs else None

    def _blame_tree(self) -> str | None:
        source = "junction_tree" if self._has_given_tree else "warm_start"
        if self._whole.fits:
            return f"The tree came from {source}, and the model would fit without that."
        return sentences(
            f"The tree came from {source}. Leave that out to learn which arcs make the model wide.",
            self.remedies,
        )

    def _without(self, removed: Collection[int], asked: Scope = ()) -> Trial:
        kept = len(self._arcs) - len(removed)
        effort = (
            _PLAN_EFFORT + _ARC_EFFORT * (kept + len(self._arcs) / 8) + _ROW_EFFORT * self._row_count * kept
        )
        try:
            plan = self._planned(removed)
        except (InvalidInputError, TooLargeError):
            return Trial(False, [], effort)
        cost = cost_to_answer(plan, self._trusts_shortcuts)
        fits = bool(cost.fits) and not (cost.needs_shortcut and self._moves_auto(plan.arcs))
        effort += _VARIABLE_EFFORT * len(self._domain.names)
        effort += _PAIR_EFFORT * sum([len(cluster) ** 2 for cluster in cost.clusters])
        if self._settings.gamma.is_infinite and not plan.lifting:
            effort += _PRODUCT_EFFORT * len(cost.clusters)
        if fits and asked and not plan.lifting:
            fits, effort = bounds_bytes(plan, asked) <= self._settings.memory_limit, 2 * effort
        return Trial(fits, cost.clusters, effort)

    def _planned(self, removed: Collection[int], gamma: Gamma | None = None) -> Plan:
        # An arc without weights has no term. In the place of another, it keeps the numbers of the rest.
        arcs = list(self._arcs)
        for number in removed:
            arcs[number] = self._weightless
        settings = replace(self._settings, gamma=gamma) if gamma else self._settings
        reduction = Reduction(reduce=self._plan.reduction.reduce)
        return Plan(arcs, self._domain, settings, self._plan.solver, reduction, self._treeless)

    def _moves_auto(self, arcs: Sequence[Arc]) -> bool:
        """Whether γ may have been "auto", and would then be another for these arcs. Scaling depends on it."""
        return self._may_be_auto and auto_gamma(arcs).gamma != self._settings.gamma

    def _fits_at_infinity(self) -> bool:
        mechanisms, faults = network_faults(self._arcs, self._domain.names)
        if faults:
            return False
        # Each added table has a separate query, so the cost of many follows from that of a sample.
        added = [number for number, arc in enumerate(self._arcs) if not arc.alpha]
        stride = 1 + len(added) * len(mechanisms) // _MOST_VISITS
        try:
            plan = self._planned(set(added).difference(added[::stride]), Gamma.of(math.inf))
        except (InvalidInputError, TooLargeError):
            return False
        return stride * plan.cost().bytes <= self._settings.memory_limit

    @cached_property
    def _whole(self) -> Trial:
        return self._without(())

    @cached_property
    def _may_be_auto(self) -> bool:
        return auto_gamma(self._arcs).gamma == self._settings.gamma

    @cached_property
    def _weightless(self) -> Arc:
        return replace(min(self._arcs, key=lambda arc: arc.values.size), alpha=0.0, beta=0.0)

    @cached_property
    def _row_count(self) -> int:
        return sum(arc.values.size for arc in self._arcs if arc._table.is_on_rows)
