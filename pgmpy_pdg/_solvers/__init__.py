"""Solvers of a compiled problem. They see arrays and integers, never pgmpy, pandas or a name."""
