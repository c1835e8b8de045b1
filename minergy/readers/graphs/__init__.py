"""These modules read graph files. `formats.py` tells the format, and each format's reader gives a draft."""
