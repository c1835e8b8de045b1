"""These say how a stable network stands up to more delay, and to a disturbance that travels down a chain."""
