"""A comparison runs variants of a scenario on the same noise."""
