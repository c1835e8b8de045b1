"""Registers, starts, watches and stops agent processes, wherever they run."""
