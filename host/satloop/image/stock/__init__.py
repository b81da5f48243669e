"""What squeezes the firmware into the heap and the filesystem of a stock MicroPython."""
