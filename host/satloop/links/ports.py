"""Find and open serial ports, with an error for each way in which that fails."""

import errno
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import serial
from serial.tools import list_ports

from satloop.deadlines import Deadline
from satloop.errors import EquipmentError
from satloop.links import keyed
from satloop.links.rfc2217 import RemotePort

BAUD = 115_200
_BUSY_DEADLINE_S = 3.0  # ModemManager probes a new port for a moment
_WRITE_DEADLINE_S = 5.0


def resolve_port(text: str) -> str:
    """The device behind `id:USB_SERIAL_NUMBER`; any other text is a port already."""
    if not text.startswith("id:"):
        return text
    ports = [port for port in list_ports.comports() if port.serial_number]
    for port in ports:
        if port.serial_number == text[3:]:
            return port.device
    present = ", ".join(f"id:{port.serial_number}" for port in ports) or "none"
    raise EquipmentError(
        f"{text}: no USB device has this serial number (connected: {present}); "
        "plug the board in, and see `satloop boards`"
    )


def lasting_name(port: str) -> str:
    """A name that still finds the board if it comes back as another device."""
    device = str(Path(port).resolve())
    ports = list_ports.comports()
    for each in ports:
        twins = sum(other.serial_number == each.serial_number for other in ports)
        if each.device in (port, device) and each.serial_number and twins == 1:
            return f"id:{each.serial_number}"
    return port


def open_port(port: str, baud: int = BAUD) -> serial.Serial:
    """Open a port, `id:` or pyserial URL for this process alone."""
    opener: Callable[..., Any] = serial.serial_for_url
    if port.lower().startswith("rfc2217://"):
        opener = RemotePort
    elif keyed.split(port)[1] is not None:
        opener = keyed.KeyedPort
    deadline = Deadline(_BUSY_DEADLINE_S)
    while True:
        try:
            opened: serial.Serial = opener(
                resolve_port(port), baud, timeout=0, write_timeout=_WRITE_DEADLINE_S, exclusive=True
            )
            return opened
        except (OSError, ValueError, TypeError, LookupError, re.error) as error:
            code = _code_of(error)
            if code in (errno.EBUSY, errno.EAGAIN) and not deadline.passed():
                time.sleep(0.1)
                continue
            raise EquipmentError(f"{port}: {_cause(port, code, error)}") from error


def _code_of(error: Exception) -> int | None:
    """On Windows pyserial gives the system's error only as text, and "denied" there means busy."""
    if found := re.match(r"could not open port '.*': (Permission|FileNotFound)Error", str(error)):
        return errno.EBUSY if found[1] == "Permission" else errno.ENOENT
    return getattr(error, "errno", None)


def _cause(port: str, code: int | None, error: Exception) -> str:
    if code in (errno.EBUSY, errno.EAGAIN):
        return "the port is busy; close the run, mpremote or terminal that holds it"
    if code == errno.ENOENT:
        return "no such port; plug the board in, and see `satloop boards`"
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied; join the dialout group, and see `satloop doctor`"
    if "://" in port:
        reason = error.__context__ or error
        there = ", and start `satloop-node --listen` there" * port.startswith("socket://")
        return f"cannot connect ({reason}); check the URL{there}"
    return f"not a serial port ({error}); see `satloop boards`"
