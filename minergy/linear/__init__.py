"""A law on its network is a linear system; this folder builds it and finds its eigenvalues."""
