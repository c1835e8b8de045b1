"""The schema lists a scenario's tables and keys, and validates them."""
