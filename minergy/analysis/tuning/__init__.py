"""Tuning finds the parameters that leave the least disagreement at a given decay rate."""
