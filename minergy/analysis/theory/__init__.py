"""Linear theory gives a plan's stability, decay rate and consensus value, and says what it leaves out."""
