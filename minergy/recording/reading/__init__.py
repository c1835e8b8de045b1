"""These modules read a run's folder, whether it is finished, growing or damaged."""
