"""Where the satellites are, where they belong, and who is in range of whom."""
