"""`minergy generate` writes a scenario's law as C for a microcontroller, with a test of it."""
