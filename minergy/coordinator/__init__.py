"""Admits, paces and loses agent processes, wherever they run."""
