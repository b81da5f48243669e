"""What `satloop flash` runs on the board, from RAM. It only reports, until asked to write."""

import binascii
import hashlib
import os
import sys

_DIRECTORY = 0x4000
_BLOCK_BYTES = 512


def identify() -> "tuple[object, ...]":
    implementation = sys.implementation
    return (
        implementation.name,
        tuple(implementation.version[:3]),
        getattr(implementation, "_machine", sys.platform),
        getattr(implementation, "_mpy", 0),
        list(sys.path),
    )


def usb_mode() -> "str | None":
    try:
        import pyb

        return pyb.usb_mode()
    except (ImportError, AttributeError):  # no stm32, or one without USB
        return None


def describe(path: str) -> "tuple[int, str] | None":
    """A file's size and SHA-256; (-1, "") for a folder; None if there is neither."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    if status[0] & _DIRECTORY:
        return -1, ""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(_BLOCK_BYTES):
            digest.update(chunk)
    return status[6], binascii.hexlify(digest.digest()).decode()


def read_block(number: int) -> bytes:
    import pyb

    block = bytearray(_BLOCK_BYTES)
    pyb.Flash(start=0).readblocks(number, block)
    return bytes(block)


def write_block(number: int, block: bytes) -> None:
    import pyb

    pyb.Flash(start=0).writeblocks(number, block)


def sync() -> None:
    if hasattr(os, "sync"):
        os.sync()
