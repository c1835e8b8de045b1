"""These modules define what agents and the coordinator tell each other, and how often."""
