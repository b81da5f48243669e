"""The controller role: its tasks on one CPU, and its side of the auction."""
