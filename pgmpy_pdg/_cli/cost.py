"""What `info` says of the cost of a solve. It plans one as an engine does, but without loading pgmpy."""

import sys
from decimal import Decimal
from typing import Any, NamedTuple

from pgmpy_pdg._api.options import checked_settings, checked_solver
from pgmpy_pdg._cli.output import with_flags
from pgmpy_pdg._errors import PDGError
from pgmpy_pdg._explain.width.advice import Width
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._models.mechanisms import network_mechanisms
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pipeline.plan import make_plan
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.memory import count_text, size_text
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import count_entries

_VERDICTS = {True: "fits", None: "may not fit", False: "does not fit"}


class Cost(NamedTuple):
    """The same report for a program and for a reader. `fields` is None for a model that cannot be solved."""

    fields: dict[str, Any] | None
    text: str


def cost_of(model: ArcStore, memory_limit: float) -> Cost:
    try:
        with cancellation.stoppable(None):
            return _cost_of(model, memory_limit)
    except PDGError as error:
        return Cost(None, f"cost: unknown. {error}")


def _cost_of(model: ArcStore, memory_limit: float) -> Cost:
    solver, gamma = checked_solver("auto"), resolve_gamma(model, None)
    settings = checked_settings(solver, gamma, None, None, memory_limit, 0, 0)
    if gamma.is_infinite:
        network_mechanisms(model)
    plan = make_plan(model.arcs, Domain(model._states), gamma)
    width = Width(plan, solver, settings)
    price, domain = width.price, plan.domain
    largest = max(price.clusters, key=lambda own: count_entries(own, domain.cardinalities), default=())
    names = [str(domain.names[variable]) for variable in sorted(largest)]
    arcs = () if price.fits else width.arcs_to_remove()
    fields = {
        "entries": _number(price.entries),
        "bytes": _number(price.bytes),
        "memory_limit": memory_limit,
        "fits": price.fits,
        "largest_cluster": names,
        "arcs_to_remove": list(arcs),
    }
    if not price.clusters:
        return Cost(fields, "cost: none, as no table needs a solver")
    lines = [
        f"cost: {count_text(price.entries)} entries and about {size_text(price.bytes)}, which "
        f"{_VERDICTS[price.fits]} the memory_limit of {size_text(memory_limit)}",
        f"largest cluster: {joined(names)}",
    ]
    if not price.fits and (remedies := width.remedies):
        lines.append(with_flags(remedies))
    if arcs:
        heading = "this arc" if len(arcs) == 1 else f"these {len(arcs):,} arcs"
        lines += ["", f"It would fit without {heading}:", *arcs]
    return Cost(fields, "\n".join(lines))


def _number(count: int) -> float:
    """A count as every reader of JSON takes it, which an integer of many digits is not."""
    return count if count < 2**sys.float_info.mant_dig else float(Decimal(count))
