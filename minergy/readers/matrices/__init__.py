"""Arrays as NumPy, scipy and MATLAB save, print or type them. Nothing is unpickled or run."""
