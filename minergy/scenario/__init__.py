"""The scenario: its schema, its file, and its resolution into a plan."""
