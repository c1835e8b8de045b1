"""The one table reader, for every kind of table."""
