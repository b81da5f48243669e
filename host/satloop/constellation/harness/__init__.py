"""The satellites, their nodes and their faults in a run, one period at a time."""
