"""These modules read measured delays and losses: ping logs, and tables of delays or sequence numbers."""
