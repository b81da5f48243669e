"""The node firmware. Runs on CPython and MicroPython."""

__version__ = "0.1.0"
# The build of a board's image sets these anew: the parts that it holds, and which short names.
PARTS = "*"
NAMES = None

TICKS_MASK = (1 << 30) - 1  # MicroPython's ticks wrap here, so take differences modulo this
