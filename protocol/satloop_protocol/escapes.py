"""A frame's escapes in plain Python. A board has their twins, and its image leaves these out."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# The escape itself comes first, then the flag. Ctrl-C and Ctrl-D would reach MicroPython's
# REPL, and text-mode streams rewrite line ends. So a line end also marks stray text.
_ESCAPED = [(bytes([c]), bytes([0x7D, c ^ 0x20])) for c in b"}~\x03\x04\n\r"]


def enclose(parts: "Sequence[bytes | memoryview]") -> bytes:
    body = b"".join(map(bytes, parts))
    for plain, escaped in _ESCAPED:
        body = body.replace(plain, escaped)
    return b"~" + body + b"~"


def unescape(wire: bytes) -> bytes:
    """Also without the flags round it."""
    body = bytes(wire).strip(b"~")
    if b"}" in body:
        for plain, escaped in reversed(_ESCAPED):
            body = body.replace(escaped, plain)
    return body
