"""Check against a table itself that the two columns taken for the ends of its edges are those."""
