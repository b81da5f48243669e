"""The wire protocol that host and nodes share. Runs on CPython and MicroPython."""
