"""The node firmware. Runs on CPython and MicroPython."""

__version__ = "0.1.0"
