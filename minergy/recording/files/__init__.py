"""These modules define the files of a run's folder."""
