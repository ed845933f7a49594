"""The graph, its arcs, and what can be said about them without solving anything."""
