"""Find the arcs that are to blame where no distribution fits."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pgmpy_pdg._errors import InvalidInputError, SolverError, TooLargeError
from pgmpy_pdg._explain.findings import Finding
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.clashes import smallest_clash
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._solvers.outcome import NEWTON_TOLERANCE, Settings
from pgmpy_pdg._solvers.task import NothingFitsError
from pgmpy_pdg._support.gamma import Gamma


def blame(error: NothingFitsError, plan: Plan) -> Finding:
    """Why a solve found nothing. A clash takes some solves of small parts of the model."""
    arcs = plan.arcs_of(error.terms)
    if not error.is_proved:
        code = "no mixture" if plan.is_mixed else "no tables"
        return Finding(code, tuple(arc.name for arc in arcs if _is_strict(arc)))
    clash = clashing_arcs(arcs, plan.domain, plan.settings.memory_limit)
    certain, with_zeros = sum(math.isinf(arc.beta) for arc in clash), sum(a._table.has_zeros for a in clash)
    numbers = {"certain": certain, "with_zeros": with_zeros}
    return Finding("clash", tuple(arc.name for arc in clash), numbers=numbers)


def clashing_arcs(arcs: Sequence[Arc], domain: Domain, memory_limit: float) -> list[Arc]:
    """A smallest set of the arcs that is proved to clash, or else all that have zeros or are certain."""
    strict = list(filter(_is_strict, arcs))
    scopes = [{*arc.sources, *arc.targets} for arc in strict]
    # No finite weight matters to a clash, so they get easy ones.
    eased = [replace(arc, alpha=1.0, beta=arc.beta if math.isinf(arc.beta) else 1.0) for arc in strict]
    settings = Settings(Gamma.of(1.0), NEWTON_TOLERANCE, None, memory_limit)
    clash = smallest_clash(
        range(len(strict)),
        lambda numbers: _clash([eased[number] for number in numbers], domain, settings),
        lambda first, second: not scopes[first].isdisjoint(scopes[second]),
    )
    return [strict[number] for number in sorted(clash)]


def _is_strict(arc: Arc) -> bool:
    return arc.beta > 0 and (math.isinf(arc.beta) or arc._table.is_on_rows or arc._table.has_zeros)


def _clash(arcs: Sequence[Arc], domain: Domain, settings: Settings) -> bool:
    """Whether it is proved that nothing fits these arcs."""
    try:
        Plan(arcs, domain, settings).solve()
    except NothingFitsError:
        return True
    except (InvalidInputError, SolverError, TooLargeError):
        pass
    return False
