"""The inference engine: plan a solve, run it, and answer queries on the result."""
