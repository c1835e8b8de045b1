"""What stands behind an agent, when it is not the ideal integrator."""
