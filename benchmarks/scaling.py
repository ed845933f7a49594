"""Newton's time at 0⁺ on random 3-trees of growing size, with four arcs a variable."""

import numpy as np

from benchmarks.timing import timed_solve
from pgmpy_pdg import ProbabilisticDependencyGraph


def random_k_tree(variable_count: int, k: int = 3, seed: int = 0) -> ProbabilisticDependencyGraph:
    rng = np.random.default_rng(seed)
    pdg = ProbabilisticDependencyGraph()
    cliques = [list(range(k + 1))]
    for variable in range(variable_count):
        pdg.add_variable(variable, 2)
        if variable > k:
            cliques.append([*rng.permutation(cliques[rng.integers(len(cliques))])[:k].tolist(), variable])
    for _ in range(4 * variable_count):
        target, *others = rng.permutation(cliques[rng.integers(len(cliques))]).tolist()
        sources = others[: rng.integers(k + 1)]
        table = rng.random((2, 2 ** len(sources)))
        pdg.add_arc(sources, [target], table / table.sum(axis=0))
    return pdg


def main() -> None:
    timed_solve(random_k_tree(10), solver="newton")
    print("variables  seconds  steps  status")
    for variable_count in (100, 1000, 10_000):
        seconds, infer = timed_solve(random_k_tree(variable_count), solver="newton")
        print(f"{variable_count:9}  {seconds:7.2f}  {infer.solution.iterations:5}  {infer.solution.status}")


if __name__ == "__main__":
    main()
