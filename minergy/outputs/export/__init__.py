"""These modules write files for other tools: a run's tables, and the scenario's schema."""
