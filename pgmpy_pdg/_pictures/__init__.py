"""Drawings of a model and of its answers. Their libraries load only when one is made."""
