"""The scenario of a constellation: its tables and their checks."""
