"""A proved lower bound on the score of a model that is too wide to solve, from narrow parts of it."""
