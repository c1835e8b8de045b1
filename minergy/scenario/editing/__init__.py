"""These modules change a scenario's tables and save them."""
