"""The two scripts that start the node, and how to tell them from a user's own."""

import ast
import re
import zlib

from satloop.errors import InputError

_SEAL = b"# Written by satloop flash, which keeps its hands off once you edit it. Seal: %08x\n"
_WATCHDOG_RANGE_MS = (1000, 32000)  # longer than any turn of the loop; the chip's longest
_USB_ONLY = b"import pyb\n\npyb.repl_uart(None)  # or each reply would wait for the UART too\n"


def _sealed(body: bytes) -> bytes:
    return _SEAL % zlib.crc32(body) + body


def boot_script() -> bytes:
    return _sealed(
        b"import pyb\n\n"
        b"# No USB drive: files vanish when a computer and the board both write to it.\n"
        b'if hasattr(pyb, "usb_mode"):\n'
        b'    pyb.usb_mode("VCP")\n'
    )


def check_watchdog(watchdog_ms: int) -> None:
    shortest_ms, longest_ms = _WATCHDOG_RANGE_MS
    if watchdog_ms and not shortest_ms <= watchdog_ms <= longest_ms:
        raise InputError(
            f"a watchdog of {watchdog_ms} ms is out of range; "
            f"choose {shortest_ms} to {longest_ms}, or 0 for none"
        )


def main_script(ring_bytes: int, watchdog_ms: int = 0, usb_only: bool = False) -> bytes:
    check_watchdog(watchdog_ms)
    # Without the blank line, the bytecode would begin with the word 0x20010610. The collector takes
    # that for an address, and would keep whatever a run has put there, with all that it refers to.
    return _sealed(
        b"\nfrom satloop_node.shells.board import run\n\n"
        + (_USB_ONLY if usb_only else b"")
        + b"run(%d, %d)  # the receive ring in bytes, the watchdog in ms\n"
        % (ring_bytes, watchdog_ms)
    )


def is_replaceable(script: bytes) -> bool:
    """Whether nothing of the user's is lost: it is ours unedited, or as idle as a new board's."""
    if script == _sealed(script.partition(b"\n")[2]):
        return True
    try:
        statements = ast.parse(script).body
    except (SyntaxError, ValueError):
        return False
    # The stm32 port's own files begin so. Other comments may be code that a user has parked.
    as_delivered = not script.strip() or script.startswith((b"# boot.py -- ", b"# main.py -- "))
    idle = all(ast.unparse(each) in ("import machine", "import pyb") for each in statements)
    return as_delivered and idle


def leaves_watchdog_unfed(script: bytes) -> bool:
    code = re.sub(rb"#.*", b"", script)
    return b"WDT(" in code and b"feed" not in code
