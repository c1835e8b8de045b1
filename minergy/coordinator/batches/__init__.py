"""The coordinator collects agents' batches of rounds and assembles them for the recorder."""
