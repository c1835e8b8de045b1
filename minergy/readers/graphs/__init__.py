"""Graph files. `formats.py` tells the format and lists the readers; each reader gives a draft."""
