"""These modules define a scenario's schema, load its file, and resolve it into a plan."""
