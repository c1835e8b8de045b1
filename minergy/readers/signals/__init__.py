"""A table of signals is read a piece at a time, since it may be larger than memory."""
