"""Newton's method on the dual of the cone programs. `docs/methods/newton.md` derives it."""
