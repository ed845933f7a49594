"""To and from pgmpy's CPDs, networks, factors and junction trees."""
