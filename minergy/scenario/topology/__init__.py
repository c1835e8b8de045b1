"""These modules build the graph that a scenario describes."""
