"""Measurements for docs/performance.md. Run each from the repository root with `python -m`."""
