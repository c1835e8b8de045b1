"""A plant stands behind an agent that is not the ideal integrator."""
