"""The page that follows a run's folder, and its server."""
