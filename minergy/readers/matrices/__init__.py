"""These modules read arrays as NumPy, scipy and MATLAB save or print them. Nothing is unpickled or run."""
