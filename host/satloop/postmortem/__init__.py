"""What can be done with a run's folder afterwards: replay it, report on it, export it."""
