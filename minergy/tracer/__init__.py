"""The tracer runs a law's own lines on symbolic values, and writes their arithmetic as C."""
