"""What the host watches for in a flight, from outside the satellites."""
