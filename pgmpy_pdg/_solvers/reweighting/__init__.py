"""Newton's method for a seed on one cluster, whose terms may have cells of their own, as in raking."""
