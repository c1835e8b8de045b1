"""These modules write a run's folder, judge the run, and read it back."""
