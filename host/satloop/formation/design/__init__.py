"""What a ground station works out before a run, and tells the nodes."""
