"""Each impairment of a link has a file here, and `link_model.py` applies them on every back end."""
