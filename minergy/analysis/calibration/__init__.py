"""Calibration measures a scenario's noise from a sensor's log, and its links from a run."""
