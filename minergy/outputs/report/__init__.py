"""The report page and the figures of a recorded run."""
