"""The analysis predicts what a network will do, tunes it, and compares variants."""
