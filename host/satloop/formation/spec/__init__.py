"""The scenario of a formation: its tables, their checks, and how it is loaded."""
