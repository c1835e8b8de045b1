"""Each kind of noise is a class in `kinds.py`; the other modules draw and measure a plan's noise."""
