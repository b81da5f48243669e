"""The shell for MicroPython's Unix port, whose standard input and output are the serial line."""

import sys

from satloop_node.shells.loop import serve

_PTY_BYTES = 2048


def main() -> None:
    try:
        serve(sys.stdin.buffer, sys.stdout.buffer, _PTY_BYTES)
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        # Left to itself, MicroPython may print this on the line, where it dies with the pty.
        sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined, unused-ignore]
        sys.exit(1)
