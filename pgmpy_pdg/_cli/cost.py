"""What `info` says of the cost of a solve. It plans one as an engine does, but without loading pgmpy."""

import sys
from decimal import Decimal
from typing import Any, NamedTuple

from pgmpy_pdg._answers.options import Options, checked_solver
from pgmpy_pdg._cli.output import with_flags
from pgmpy_pdg._errors import PDGError
from pgmpy_pdg._explain.width.advice import Width
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._models.mechanisms import network_mechanisms
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.memory import count_text, size_text
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import count_entries

_VERDICTS = {True: "fits", None: "may not fit", False: "does not fit"}


class CostReport(NamedTuple):
    """The same report for a program and for a reader. `fields` is None for a model that cannot be solved."""

    fields: dict[str, Any] | None
    text: str


def cost_of(model: ArcStore, memory_limit: float) -> CostReport:
    try:
        with cancellation.stoppable(None):
            return _cost_of(model, memory_limit)
    except PDGError as error:
        return CostReport(None, f"cost: unknown. {error}")


def _cost_of(model: ArcStore, memory_limit: float) -> CostReport:
    solver, gamma = checked_solver("auto"), resolve_gamma(model, None)
    settings = Options(memory_limit=memory_limit).settings(solver, gamma)
    if gamma.is_infinite:
        network_mechanisms(model)
    plan = Plan(model.arcs, Domain(model._states), settings, solver)
    width, domain = Width(plan), plan.solved_domain
    cost = width.cost
    largest = max(cost.clusters, key=lambda cluster: count_entries(cluster, domain.cardinalities), default=())
    names = [str(domain.names[variable]) for variable in sorted(largest)]
    arcs = () if cost.fits else width.arcs_to_remove()
    fields = {
        "entries": _number(cost.entries),
        "bytes": _number(cost.bytes),
        "memory_limit": memory_limit,
        "fits": cost.fits,
        "largest_cluster": names,
        "arcs_to_remove": list(arcs),
    }
    if not cost.clusters:
        return CostReport(fields, "cost: none, as no table needs a solver")
    lines = [
        f"cost: {count_text(cost.entries)} entries and about {size_text(cost.bytes)}, which "
        f"{_VERDICTS[cost.fits]} the memory_limit of {size_text(memory_limit)}",
        f"largest cluster: {joined(names)}",
    ]
    if not cost.fits and (remedies := width.remedies):
        lines.append(with_flags(remedies))
    if arcs:
        heading = "this arc" if len(arcs) == 1 else f"these {len(arcs):,} arcs"
        lines += ["", f"It would fit without {heading}:", *arcs]
    return CostReport(fields, "\n".join(lines))


def _number(count: int) -> float:
    """A count as every reader of JSON takes it, which an integer of many digits is not."""
    return count if count < 2**sys.float_info.mant_dig else float(Decimal(count))
