"""γ = ∞: keep the graph of a network, and revise its tables to minimise OInc."""
