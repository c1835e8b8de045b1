"""An agent plays its rounds in lock-step or in real time."""
