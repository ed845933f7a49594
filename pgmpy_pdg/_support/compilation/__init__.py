"""What stands behind `jit.kernel`: the two ways to run a kernel, and the cache."""
