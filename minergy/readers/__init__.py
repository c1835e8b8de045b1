"""These modules read users' files: text, tables, graphs and traces."""
