"""Speed, reach and convergence, each beside its target. Run `python -m benchmarks.headline`."""
