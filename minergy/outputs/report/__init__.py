"""These modules draw a recorded run's figures and write its report."""
