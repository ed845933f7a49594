"""Load the compiled kernels before anything is measured."""

from benchmarks import families
from pgmpy_pdg import ConvexPDGInference


def load_kernels(quick: bool) -> None:
    """Between them these models use each of the linear solvers."""
    for pdg in [families.joint(0), families.ktree(0), *([] if quick else [families.findings("water", 1)])]:
        ConvexPDGInference(pdg, "0+", show_progress=False).query(pdg.nodes(), joint=False)
