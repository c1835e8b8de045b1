"""These modules read the times of a log's rows."""
