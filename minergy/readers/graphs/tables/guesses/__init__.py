"""These modules check against a table itself that the two columns taken for its edges' ends are those."""
