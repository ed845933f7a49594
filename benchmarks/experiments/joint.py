"""Newton, the cone solvers and the gradient baselines on small random PDGs, over the joint distribution."""

from benchmarks.experiments.command import main
from benchmarks.experiments.random_models import Sizes
from benchmarks.experiments.synthetic import SyntheticExperiment

SIZES = Sizes(variables=(5, 9), arcs=(7, 14))
QUICK_SIZES = Sizes(variables=(3, 3), arcs=(4, 4))


def build(seed: int, quick: bool) -> SyntheticExperiment:
    return SyntheticExperiment(QUICK_SIZES if quick else SIZES, seed, quick)


if __name__ == "__main__":
    main("joint", __doc__, build)
