"""Each agent may read a signal, and all should then hold the mean of the live agents' signals."""
