"""Newton's method for a seed on one cluster, whose terms may map its entries to any cells, as in raking."""
