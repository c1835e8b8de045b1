"""The recorder takes blocks of rounds from any back end and writes the run's folder."""
