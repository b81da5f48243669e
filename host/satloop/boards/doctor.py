"""Check this computer for what keeps it from talking to boards. Changes nothing."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Literal

from satloop.boards import toolchain
from satloop.boards.discovery import connected_ports
from satloop.boards.drives import mounted_drive
from satloop.deadlines import run_program
from satloop.errors import SatloopError
from satloop.image import c_laws
from satloop.image.compiler import compiler_version
from satloop.image.folders import board_files
from satloop.image.profiles import load_profiles
from satloop.links.ptys import why_no_pty

UDEV_RULE = "60-satloop.rules"
_OLDEST = {"mpremote": (1, 26), "pyserial": (3, 5)}


@dataclass(frozen=True)
class Finding:
    """A "note" is something that only some targets need; a "fault" stands in a board's way."""

    subject: str
    verdict: Literal["ok", "note", "fault"]
    detail: str


def examine() -> list[Finding]:
    ports = [each.port for each in connected_ports() if each.may_be_board]
    return [
        *_packages(),
        _compiler(),
        _profiles(),
        *_other_targets(),
        *_c_compilers(),
        *([check_modem_manager()] if sys.platform == "linux" else []),
        *map(check_port, ports),
        *([] if ports else [Finding("boards", "note", "none found. Is the cable one for data?")]),
    ]


def _packages() -> Iterator[Finding]:
    for name, oldest in _OLDEST.items():
        mend = 'Run `pip install "{}>={}.{}"`.'.format(name, *oldest)
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            yield Finding(name, "fault", f"not installed. {mend}")
            continue
        if tuple(int(part) for part in version.split(".")[:2] if part.isdigit()) < oldest:
            yield Finding(name, "fault", f"{version} is too old. {mend}")
        else:
            yield Finding(name, "ok", version)


def _compiler() -> Finding:
    try:
        return Finding("mpy-cross", "ok", compiler_version())
    except SatloopError as error:
        return Finding("mpy-cross", "fault", str(error))


def _c_compilers() -> list[Finding]:
    if sys.platform != "linux":
        return [Finding("C compiler", "note", "a law in C needs Linux; on Windows, use WSL")]
    return [
        _c_compiler("C compiler", c_laws.native_compiler_version),
        _c_compiler("C compiler for boards", c_laws.arm_compiler_version),
    ]


def _c_compiler(subject: str, version: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, "ok", version())
    except SatloopError as error:
        return Finding(subject, "note", str(error))


def _profiles() -> Finding:
    try:
        return Finding("board profiles", "ok", f"{len(load_profiles())} known")
    except SatloopError as error:
        return Finding("board profiles", "fault", str(error))


def _other_targets() -> list[Finding]:
    if reason := why_no_pty("each"):
        return [Finding("cpython-serial, micropython and the emulated board", "note", reason)]
    return [_unix_port(), _emulator()]


def _unix_port() -> Finding:
    found = shutil.which("micropython") or shutil.which(
        "micropython", path=Path(sys.executable).parent
    )
    if found:
        return Finding("micropython", "ok", found)
    mend = "Install MicroPython's Unix port, 1.24 or later, and put it on PATH."
    return Finding("micropython", "note", f"the target `micropython` needs it. {mend}")


def _emulator() -> Finding:
    if reason := toolchain.why_missing():
        return Finding("emulated board", "note", reason)
    try:
        answer = run_program([toolchain.QEMU, "--version"], 20)
        answer.check_returncode()
    except (OSError, subprocess.SubprocessError) as error:
        return Finding("emulated board", "fault", f"QEMU does not run ({error}). Reinstall it.")
    return Finding("emulated board", "ok", answer.stdout.partition("\n")[0])


def _install_rule() -> str:
    rule = shlex.quote(str(board_files() / UDEV_RULE))
    return f"`sudo cp {rule} /etc/udev/rules.d/ && sudo udevadm control --reload`"


def check_modem_manager(system: Path = Path("/")) -> Finding:
    if "ModemManager" not in _process_names(system):
        return Finding("ModemManager", "ok", "not running")
    if any(system.glob(f"etc/udev/rules.d/{UDEV_RULE}")):
        return Finding("ModemManager", "ok", "running, and told to leave boards alone")
    return Finding(
        "ModemManager",
        "fault",
        "it holds each new port for a while, and sends it AT commands. "
        f"Run {_install_rule()}, and plug the board in again.",
    )


def _process_names(system: Path) -> Iterator[str]:
    for file in system.glob("proc/[0-9]*/comm"):
        try:
            yield file.read_text(errors="replace").strip()
        except OSError:  # it has just ended
            continue


def check_port(port: str) -> Finding:
    if os.name == "nt":  # where a port is no file
        return Finding(port, "note", "not checked on Windows. Eject its drive before you flash.")
    if not os.path.exists(port):
        return Finding(port, "fault", "it has vanished. Check the cable.")
    if not os.access(port, os.R_OK | os.W_OK):
        return Finding(port, "fault", f"you may not open it. {_access_mend(port)}")
    if place := mounted_drive(port):
        return Finding(port, "fault", f"its drive is mounted at {place}. Unmount it to flash.")
    return Finding(port, "ok", "you may open it")


def _access_mend(port: str) -> str:
    import grp  # which Windows lacks

    group_id = os.stat(port).st_gid
    group = next((each.gr_name for each in grp.getgrall() if each.gr_gid == group_id), "root")
    if group == "root":
        return f"Run {_install_rule()}, and plug the board in again."
    return f"Run `sudo usermod -aG {group} $USER`, and log in again."
