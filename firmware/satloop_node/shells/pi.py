"""`satloop-node`: the shell for CPython, on a serial port or a TCP socket.

It outlives its host: when the line goes away, it waits for it to come back. After an exception
in the firmware it starts afresh, as a board does.
"""

import argparse
import contextlib
import faulthandler
import ipaddress
import os
import select
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from satloop_node import __version__
from satloop_node.device import Device
from satloop_node.shells import keys
from satloop_node.shells.door import CHUNK_BYTES, WRITE_DEADLINE_S, Caller, Door
from satloop_node.shells.overdue import watched
from satloop_node.shells.rules import Rules, find_in

_RING_BYTES = 2048  # within the 4 KiB that Linux buffers for a tty
_RETRY_S = 0.5
_IDLE_S = 1.0
# Just past the times after which a host gives a node up.
_FLYING_LIMIT_S = 19.0
_SET_UP_LIMIT_S = 183.0


def ticks_us() -> int:
    return time.perf_counter_ns() // 1000


class _Terminated(BaseException):
    """By SIGTERM. SystemExit is left to a law that calls `sys.exit`."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _as_text(words: str) -> bytes:
    return words.replace("~", "^").encode("ascii", "backslashreplace")  # a ~ would begin a frame


class _Node:
    """The firmware, from one host to the next."""

    def __init__(self) -> None:
        self.device = Device(ticks_us, _RING_BYTES)

    def step(self, data: bytes, write: Callable[[bytes], None]) -> bytes:
        limit_s = _FLYING_LIMIT_S if self.device.runtime.core else _SET_UP_LIMIT_S
        try:
            with watched(limit_s, lambda words: write(_as_text(words))):
                return self.device.step(data)
        except (Exception, SystemExit):
            self.device = Device(ticks_us, _RING_BYTES)
            return _as_text(traceback.format_exc()) + self.device.greeting()

    def answer(self, data: bytes, write: Callable[[bytes], None]) -> None:
        answer = self.step(data, write)
        started_us = ticks_us()
        write(answer)
        self.device.count_busy(started_us)


def _serve(node: _Node, line: int) -> None:
    """Run on a file descriptor until it fails."""

    def write(data: bytes) -> None:
        """What nobody takes is dropped; the channel sends it again when a host asks."""
        while data and select.select([], [line], [], WRITE_DEADLINE_S)[1]:
            data = data[os.write(line, data) :]

    os.set_blocking(line, False)
    with contextlib.suppress(OSError):
        write(node.device.greeting())
        while True:
            readable, _, _ = select.select([line], [], [], node.device.sleep_ms() / 1000)
            data = os.read(line, CHUNK_BYTES) if readable else b""
            if readable and not data:
                return
            node.answer(data, write)


def _serve_host(node: _Node, host: Caller, door: Door) -> Caller | None:
    """Run on a connection until it fails, or until the door lets in another, which is returned.

    A host that lost power never closes its connection, so the newest one takes over.
    """
    with host.connection, contextlib.suppress(OSError):
        host.write(node.device.greeting())
        while True:
            sockets = [host, *door.watched()]
            readable, _, _ = select.select(sockets, [], [], node.device.sleep_ms() / 1000)
            if newer := door.attend(readable):
                return newer
            node.answer(host.read() if host in readable else b"", host.write)
    return None


def _on_serial(path: str, baud: int, fail: Callable[[str], NoReturn]) -> NoReturn:
    import serial

    node = _Node()
    opened = False
    while True:
        try:
            with serial.Serial(path, baud, exclusive=True) as port:
                opened = True
                _serve(node, port.fileno())
        except (OSError, ValueError) as error:
            if not opened:
                fail(f"cannot open {path}: {error}; check its name, and the dialout group")
        time.sleep(_RETRY_S)


def _on_socket(address: str, key: bytes | None, fail: Callable[[str], NoReturn]) -> NoReturn:
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not port.isdecimal() or int(port) > 65535:
        fail(f"--listen {address}: write [HOST:]PORT, such as 7000")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        server = socket.create_server((host, int(port)), family=family)
    except OSError as error:
        fail(f"cannot listen on {address}: {error.strerror}; choose another address")
    bound, number = server.getsockname()[:2]
    if key is None and not ipaddress.ip_address(bound).is_loopback:
        print(
            f"satloop-node: warning: anyone who can reach {host}:{number} can take this node over, "
            "also in mid-run; make a key with --new-key FILE, and give it with --key-file FILE",
            file=sys.stderr,
            flush=True,
        )
    print(f"listening on {host}:{number}", flush=True)
    node, door = _Node(), Door(server, key)
    while True:
        caller = door.attend(select.select(door.watched(), [], [], _IDLE_S)[0])
        while caller:
            caller = _serve_host(node, caller, door)


def _make_key(path: Path, fail: Callable[[str], NoReturn]) -> None:
    try:
        keys.write_new_key(path)
    except OSError as error:
        fail(f"cannot make {path}: {error.strerror}; name a new file, in a folder of yours")
    print(f"wrote a new key to {path}; copy it to the other end, and keep it secret")


def _read_key(path: Path | None, fail: Callable[[str], NoReturn]) -> bytes | None:
    try:
        return None if path is None else keys.read_key(path)
    except ValueError as error:
        fail(str(error))


def main() -> None:
    parser = argparse.ArgumentParser(prog="satloop-node", description="Run a satloop node.")
    line = parser.add_mutually_exclusive_group(required=True)
    line.add_argument("--serial", metavar="DEVICE", help="a serial port, or - for standard input")
    line.add_argument("--listen", metavar="[HOST:]PORT", help="TCP; on loopback without a HOST")
    line.add_argument("--new-key", metavar="FILE", type=Path, help="write a new key, and exit")
    parser.add_argument(
        "--key-file", metavar="FILE", type=Path, help="let in only a host that has this key"
    )
    parser.add_argument("--baud", type=int, default=115200, help="default: %(default)s")
    parser.add_argument("--rules", metavar="FOLDER", help="where your *_rules.py modules are")
    parser.add_argument("--version", action="version", version=__version__)
    arguments = parser.parse_args()

    def fail(message: str) -> NoReturn:
        parser.exit(2, f"satloop-node: {message}\n")

    if arguments.key_file and arguments.listen is None:
        fail("--key-file guards a TCP port; give it with --listen, or leave it out")
    if arguments.serial is not None and os.name == "nt":
        fail("--serial does not work on Windows; use --listen")
    rules = Rules(lambda name: find_in([*filter(None, [arguments.rules]), *sys.path], name))
    signal.signal(signal.SIGTERM, _terminate)
    faulthandler.enable(file=2)  # so that a crash in compiled code leaves its place
    try:
        with rules:
            if arguments.new_key:
                _make_key(arguments.new_key, fail)
            elif arguments.serial == "-":
                _serve(_Node(), sys.stdin.fileno())
            elif arguments.serial is not None:
                _on_serial(arguments.serial, arguments.baud, fail)
            else:
                _on_socket(arguments.listen, _read_key(arguments.key_file, fail), fail)
    except KeyboardInterrupt:
        sys.exit(130)
    except _Terminated:
        sys.exit(0)


if __name__ == "__main__":
    main()
