"""Byte streams to a node: in this process, over a port, or to a process that we start."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, NoReturn, TypeVar

import serial

from satloop.errors import EquipmentError
from satloop.links import ports
from satloop.links.tracebacks import words_of_process

if TYPE_CHECKING:
    from satloop_node.device import Device
    from satloop_node.shells.rules import Rules
    from satloop_node.shells.sources import Module

_Answer = TypeVar("_Answer")

REPLY_DEADLINE_S = 15.0
LAST_WORDS_BYTES = 65536
_EXIT_DEADLINE_S = 2.0
_NAP_S = 0.0002
_CHUNK_BYTES = 4096


class Line:
    """Opening and closing twice is harmless. `read` and `write` raise OSError once it is cut."""

    patience_s = 0.1  # how long silence may last before it is worth a poll
    comes_back = False  # by itself, as a board does when it is plugged in again
    dies_by_its_code = False  # and in no other way, as it has no cable or process of its own
    pid: int | None = None
    # For a line that is blocked while its node works: how long it may be, and after how long it
    # has given the node up, if it has.
    deadline_s = REPLY_DEADLINE_S
    silent_s: float | None = None

    def open(self) -> None: ...
    def close(self) -> None: ...
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        return b""

    def hand_over(self, command: bytes) -> bytes | None:
        """The reply to a whole packet, if the node can be given one without frames. Else None."""
        return None

    def import_rules(self) -> str:
        """Before the first boot, if the node can be asked to. A traceback if that fails."""
        return ""

    def interrupt(self) -> None:
        """Ctrl-C, for a node that is given up. MicroPython then prints where it was."""

    def last_words(self) -> str:
        """What the far end left behind when it died."""
        return ""


class InProcessLine(Line):
    """The firmware in the host's process. It still gets only bytes."""

    patience_s = 0.0

    def __init__(self, module: "Module | None" = None) -> None:
        """`module` has the user's rules, of which the node gets a copy of its own."""
        self._module = module
        self._rules: Rules | None = None
        self._device: Device | None = None
        self._waiting = b""
        self._traceback = ""

    def open(self) -> None:
        from satloop_node.device import Device
        from satloop_node.shells.pi import ticks_us

        self._device = self._device or Device(ticks_us, 4096)

    def import_rules(self) -> str:
        from satloop_node.shells.rules import Rules

        if module := self._module:
            self._rules = self._rules or Rules(lambda _: module)
            try:
                self._rules.prepare(module.name)
            except (Exception, SystemExit):
                return traceback.format_exc()
        return ""

    def close(self) -> None:
        if self._rules:
            self._rules.close()
        self._device = None
        self._waiting = b""
        self._traceback = ""

    def write(self, data: bytes) -> None:
        if self._device is None:
            raise OSError("the node is switched off")
        try:
            self._waiting += self._run(self._device.step, data)
        except (Exception, SystemExit) as error:
            self._die(error)

    def hand_over(self, command: bytes) -> bytes | None:
        # In real time the node also sends unasked, and only the channel keeps all that in order.
        if self._device is None or self._device.runtime.pacer:
            return None
        try:
            return b"".join(self._run(self._device.runtime.command, command))
        except (Exception, SystemExit) as error:
            self._die(error)

    def read(self, timeout_s: float) -> bytes:
        if not self._waiting:
            self.write(b"")
        data, self._waiting = self._waiting, b""
        return data

    def last_words(self) -> str:
        return self._traceback

    def _run(self, firmware: Callable[[bytes], _Answer], data: bytes) -> _Answer:
        if self._rules is None:
            return firmware(data)
        with self._rules:
            return firmware(data)

    def _die(self, error: BaseException) -> NoReturn:
        """An exception in the firmware kills the node, and not the host."""
        self._traceback = "".join(traceback.format_exception(error))
        raise OSError("its firmware raised an exception") from error


class PortLine(Line):
    """A serial port or a pyserial URL."""

    comes_back = True

    def __init__(self, port: str, baud: int = ports.BAUD) -> None:
        self._name = port
        self._baud = baud
        self._port: serial.Serial | None = None
        self._stalled = False
        self.patience_s = 0.1 + 2600 / baud  # the time that a ring's worth of bytes takes

    def open(self) -> None:
        if self._port is None:
            self._attach(self._name)
            self._name = ports.lasting_name(self._name)

    def _attach(self, name: str) -> None:
        self._port = ports.open_port(name, self._baud)
        connection = getattr(self._port, "_socket", None)
        if connection:  # pyserial leaves Nagle's delay on, which would hold back each frame
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        port, self._port = self._port, None
        if port and hasattr(port, "_socket"):
            # pyserial sleeps 0.3 s after closing a socket, which would stall a real-time run.
            threading.Thread(target=port.close, daemon=True).start()
        elif port:
            with contextlib.suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        """A host that is suspended in mid-write sees one timeout. What that lost is sent again."""
        stalled, self._stalled = self._stalled, False
        try:
            self._opened().write(data)
        except serial.SerialTimeoutException:
            if stalled:
                raise
            self._stalled = True

    def read(self, timeout_s: float) -> bytes:
        port = self._opened()
        try:
            descriptor = port.fileno()
        except OSError:  # rfc2217:// and a port on Windows have none
            return self._poll(port, timeout_s)
        # Ask first: one of the classes behind alt:// fails on a read with nothing to read.
        return port.read(_CHUNK_BYTES) if select.select([descriptor], [], [], timeout_s)[0] else b""

    def interrupt(self) -> None:
        self.write(b"\x03")

    @staticmethod
    def _poll(port: serial.Serial, timeout_s: float) -> bytes:
        until = time.monotonic() + timeout_s
        while not (data := port.read(_CHUNK_BYTES)) and time.monotonic() < until:
            time.sleep(_NAP_S)
        # Without a timeout, some of pyserial's handlers give one byte a call.
        while len(data) < _CHUNK_BYTES and port.in_waiting and (more := port.read(_CHUNK_BYTES)):
            data += more
        return data

    def _opened(self) -> serial.Serial:
        if self._port is None:
            raise OSError("the port is closed")
        return self._port


class ChildLine(PortLine):
    """A process at the far end of a pty, which we open like any serial port.

    The child reads end-of-file when we close the port or die, so it never outlives us.
    """

    comes_back = False

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        super().__init__("")
        self._command = command
        self._environment = {**os.environ, **environment}
        self._process: subprocess.Popen[bytes] | None = None
        self._errors: IO[bytes] | None = None

    def open(self) -> None:
        import tty  # which Windows lacks, though its serial ports need nothing of it

        if self._process:
            return
        far, near = os.openpty()
        try:
            tty.setraw(near)
            self._attach(os.ttyname(near))
            # Not the pty: what is unread there is lost when the child dies.
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the line
            self._process = subprocess.Popen(
                self._command,
                stdin=far,
                stdout=far,
                stderr=self._errors,
                env=self._environment,
                start_new_session=True,  # Ctrl-C is for the host, which then ends its children
            )
            self.pid = self._process.pid
        except OSError as error:
            self.close()
            raise EquipmentError(f"cannot start {self._command[0]}: {error}") from error
        finally:
            os.close(far)
            os.close(near)

    def close(self) -> None:
        super().close()
        process, self._process, self.pid = self._process, None, None
        if process:
            process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_DEADLINE_S)
        if self._errors:
            self._errors.close()
            self._errors = None

    def interrupt(self) -> None:
        if self._process:
            self._process.send_signal(signal.SIGINT)

    def last_words(self) -> str:
        if not (self._process and self._errors):
            return ""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0.2)
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - LAST_WORDS_BYTES))
        text = self._errors.read().decode(errors="replace")
        return words_of_process(text, self._process.returncode)
