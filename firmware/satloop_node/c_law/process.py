"""A compiled law in a process of its own, on CPython or on MicroPython's Unix port."""

import errno
import os
import socket
import struct
import sys

from satloop_node.c_law.adapter import PLACE, REPLY_BYTES, TEXT_AT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ON_CPYTHON = sys.implementation.name == "cpython"
_PATIENCE_S = 10  # for a law that has also stopped its own timer


class Program:
    """The law for one boot of a node."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.endings: list[Callable[[], object]] = []

    def close(self) -> None:
        """A host flies many runs, and may not collect a node's objects until long after."""
        while self.endings:
            self.endings.pop()()


class Process:
    """It ends when this object goes, or the node. It also ends itself if the law never returns."""

    def __init__(self, program: Program) -> None:
        self._program = program.path
        self._line = _start(program, self) if _ON_CPYTHON else _start_by_shell(program.path)
        self._line.settimeout(1)

    def call(self, request: bytes) -> bytes:
        reply = b""
        silent_s = 0  # counted, so that time in which we were suspended is not held against it
        while len(reply) < REPLY_BYTES:
            try:
                if request:
                    request = request[self._line.send(request) :]
                    continue
                more = self._line.recv(REPLY_BYTES)
            except OSError as error:
                if error.errno in (None, errno.EAGAIN, errno.ETIMEDOUT):
                    silent_s += 1
                    if silent_s < _PATIENCE_S:
                        continue
                    return _stopped("has not returned for %d s" % silent_s)
                more = b""
            if not more:
                return _stopped("ended its process")
            reply += more
        return reply

    def place(self, address: int) -> str:
        """A Pi has the build, and the host has not. So CPython looks the place up itself."""
        cache, build, _ = self._program.rsplit("/", 2)
        text = PLACE % (build, address)
        if _ON_CPYTHON:
            from satloop_node.c_law.places import with_source_lines

            return with_source_lines(text, cache)
        return text


def _stopped(words: str) -> bytes:
    return struct.pack("<iiI", 1, 0, len(words)) + bytes(TEXT_AT - 12) + words.encode()


def _start(program: Program, owner: Process) -> "Any":
    import subprocess
    import weakref

    near, far = socket.socketpair()
    with far:
        child = subprocess.Popen(
            [program.path, str(far.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=2,  # as ours may be the line to the host, or a result for another program
            pass_fds=[far.fileno()],
        )

    def end() -> None:
        near.close()
        child.kill()
        child.wait(5)

    program.endings.append(weakref.finalize(owner, end))
    return near


def _start_by_shell(program: str) -> "Any":
    """MicroPython has no pipes and no socketpair, and can start only a shell."""
    name = b"\0satloop-" + os.urandom(16).hex().encode()  # Linux keeps no file for such a one
    address = struct.pack("H", socket.AF_UNIX) + name
    door, near = socket.socket(socket.AF_UNIX), socket.socket(socket.AF_UNIX)
    door.bind(address)
    door.listen(0)  # so that ours can be the only caller
    near.connect(address)
    far = door.accept()[0]
    door.close()
    os.putenv("SATLOOP_LAW", program)
    os.system('"$SATLOOP_LAW" %d </dev/null &' % far.fileno())
    far.close()
    return near
