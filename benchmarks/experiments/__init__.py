"""The paper's three experiments: `joint`, `ktree` and `bnlearn`. They need Linux and the extra `bench`."""

import os

# Each library reads its variable as it loads, and `python -m` runs this file before any of them.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
