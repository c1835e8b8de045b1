"""What people and other tools get: text for the terminal, figures, the report and exported tables."""
