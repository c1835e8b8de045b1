"""The live page follows a run's folder through this server."""
