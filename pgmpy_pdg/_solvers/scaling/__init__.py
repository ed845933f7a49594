"""Iterative scaling, for models in which most tables need no unknowns."""
