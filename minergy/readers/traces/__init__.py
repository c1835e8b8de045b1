"""Measured delays and losses: ping logs, and tables of delays or sequence numbers."""
