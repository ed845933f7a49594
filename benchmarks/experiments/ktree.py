"""Newton, the cone solvers and the gradient baselines on random k-tree PDGs, over the k-tree's clusters."""

from benchmarks.experiments.command import main
from benchmarks.experiments.random_models import Sizes
from benchmarks.experiments.synthetic import SyntheticExperiment

SIZES = Sizes(variables=(8, 32), arcs=(8, 120), treewidth=(1, 4))
QUICK_SIZES = Sizes(variables=(4, 4), arcs=(5, 5), treewidth=(2, 2))


def build(seed: int, quick: bool) -> SyntheticExperiment:
    return SyntheticExperiment(QUICK_SIZES if quick else SIZES, seed, quick)


if __name__ == "__main__":
    main("ktree", __doc__, build)
