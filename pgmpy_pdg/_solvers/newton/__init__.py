"""Newton's method on the dual of the cone programs. `docs/solvers.md` derives it."""
