"""How much of a model presolve leaves to solve."""

import pytest

from pgmpy_pdg import ConvexPDGInference
from tests.reference_cases import load_case


@pytest.mark.parametrize(
    ("name", "entries"),
    [("alarm", 494), ("insurance", 5100), ("hailfinder", 1801), ("andes", 2106), ("pigs", 378)],
)
def test_presolve_leaves_small_trees(name, entries):
    pdg = load_case(f"findings-{name}")
    prepared = ConvexPDGInference(pdg)._inquiry.plan
    assert sum(task.entries for task in prepared.tasks) <= 1.5 * entries
