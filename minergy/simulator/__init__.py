"""The simulator runs the whole network in one process."""
