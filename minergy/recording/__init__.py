"""A run's folder: writing it, judging the run, and reading it back."""
