"""Linear theory gives a plan's stability, decay rate and consensus value, and says what it leaves out."""

from minergy.analysis.theory.figures import Figures  # where a pickled prediction of a release looks

__all__ = ["Figures"]
