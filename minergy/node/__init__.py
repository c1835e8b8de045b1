"""A node hosts agents, each of which reports to the coordinator and plays lock-step or real-time rounds."""
