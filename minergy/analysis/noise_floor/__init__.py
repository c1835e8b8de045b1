"""These solvers give the steady-state disagreement that noise leaves in a linear system."""
