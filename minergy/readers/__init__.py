"""Users' files: text, tables, graphs and traces."""
