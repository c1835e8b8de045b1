"""One agent's process: its host, its line to the coordinator, and its lock-step or real-time loop."""
