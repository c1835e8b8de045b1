"""These modules make up the one reader for every kind of table."""
