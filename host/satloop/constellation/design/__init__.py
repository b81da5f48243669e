"""What a ground station works out for a run: its ranges, and the gains of each period."""
