"""Files for other tools: tables of a run, and the scenario's schema."""
