"""These modules make what people and other tools get: text, figures, the report, the live page and tables."""
