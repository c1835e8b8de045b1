"""Simulations over many seeds estimate the figures that theory cannot give."""
