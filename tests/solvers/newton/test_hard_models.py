"""Models with zeros, rare rows and extreme weights that each need one of Newton's safeguards."""

import math
import warnings

import pytest

from pgmpy_pdg import AccuracyWarning, ConvexPDGInference, ProbabilisticDependencyGraph
from tests.builders import marginal
from tests.reference_cases import load_hard_model

TRAPS = {
    "steps are small long before the certain tables are met": [11, 50, 54, 62, 73, 208, 396],
    "a dead entry revives": [38, 68, 84, 107, 204, 225, 250],
    "the first strategy misses": [10, 93, 96, 129, 191, 211, 290, 297, 327, 352, 391],
}


@pytest.mark.parametrize(("trap", "number"), [(trap, number) for trap in TRAPS for number in TRAPS[trap]])
def test_newton_alone_converges(trap, number):
    pdg = load_hard_model(number)
    infer = ConvexPDGInference(pdg, solver="newton")
    assert infer.solution.status == "optimal"
    joint = infer.query(pdg.nodes())

    for arc in [arc for arc in pdg.arcs if math.isinf(arc.beta)]:
        masses = marginal(joint.values, arc.targets + arc.sources).reshape(arc.values.shape)
        assert masses == pytest.approx(arc.values * masses.sum(axis=0), abs=1e-6)
    plain = ConvexPDGInference(pdg, solver="newton", junction_tree="joint", presolve=False)
    # On 327 the reference's gap misses the tolerance, though its probabilities meet it. On 290 its estimate
    # of its error depends on how the processor rounds, so the two must agree far more closely instead.
    assert number == 290 or plain.solution.error <= 1e-6
    action, allowed = "ignore" if number in (290, 327) else "error", 1e-9 if number == 290 else 2e-6
    with warnings.catch_warnings(action=action, category=AccuracyWarning):
        assert plain.query(pdg.nodes()).values == pytest.approx(joint.values, rel=0, abs=allowed)
    for arc in [arc for arc in pdg.arcs if math.isinf(arc.beta)]:
        pdg.remove_arc(arc.name)
    assert pdg.score(joint, "0+") == pytest.approx(infer.inconsistency(), rel=1e-9, abs=1e-6)


def test_the_rounding_of_a_tables_sum_is_no_conflict():
    hepar2 = ProbabilisticDependencyGraph.from_bnlearn("hepar2")
    solution = ConvexPDGInference(hepar2, presolve=False).solution
    assert solution.status == "optimal"
    assert solution.error < 1e-12


@pytest.mark.parametrize("number", [1249, 1837, 1868])
def test_the_gap_covers_what_missing_a_certain_table_saves(number):
    pdg = load_hard_model(number)
    first = ConvexPDGInference(pdg, solver="newton").solution
    second = ConvexPDGInference(pdg, solver="newton", junction_tree="joint", presolve=False).solution
    assert abs(first.inconsistency - second.inconsistency) <= first.gap + second.gap
