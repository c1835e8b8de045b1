"""These modules read networks in tables. `kinds.py` tells edges, a matrix and positions apart."""
