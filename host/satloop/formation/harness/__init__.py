"""Nodes, time and events in a run."""
