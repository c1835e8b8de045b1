"""These checks run before every run: its length, its stability and likely mistakes."""
