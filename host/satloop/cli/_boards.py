"""What the board commands share."""


def plain(text: str) -> str:
    """Text from a device, with no character left that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
