"""Networks in tables. `kinds.py` tells edges, a matrix and positions apart, and hands each to its reader."""
