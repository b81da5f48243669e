"""What a board says of itself, and whether the image can run on it."""

from dataclasses import dataclass

from satloop.errors import EquipmentError
from satloop.image.compiler import MPY_VERSION
from satloop.image.frozen import frozen_version

OLDEST_MICROPYTHON = (1, 24, 0)  # before it, a Nucleo loses serial bytes while it writes flash
_FPU_ARCHITECTURES = (7, 8)  # armv7emsp and armv7emdp
_CACHED = "keeps code in a cache, which the solver does not clean when it copies its code to RAM"
_SMALL_STACK = "has a stack of {} KiB, and the solver takes 11 kB of it"
# Chips that load the image's machine code, and yet would run it wrongly.
_UNFIT_CHIPS = {
    **dict.fromkeys(("STM32F7", "STM32H7", "STM32N6", "MIMXRT"), _CACHED),
    "STM32G4": _SMALL_STACK.format(8),
    "STM32L43": _SMALL_STACK.format(10),
}
_INSTALL = "Install MicroPython 1.24 or later for this board, from micropython.org/download."
_USE_AN_F4 = "Use an STM32F4; `satloop boards --profiles` lists the known ones."


def check_chip(port: str, machine: str) -> None:
    """`machine` ends in the chip's name, as in "NUCLEO-F767ZI with STM32F767"."""
    for chip, fault in _UNFIT_CHIPS.items():
        if machine.rpartition(" with ")[2].upper().startswith(chip):
            raise EquipmentError(f"{port} is {machine!r}. The {chip} {fault}. {_USE_AN_F4}")


@dataclass(frozen=True)
class Identity:
    """The answer of `identify` in boards/agent.py."""

    implementation: str
    version: tuple[int, ...]
    machine: str
    mpy: int  # sys.implementation._mpy
    search_path: list[str]
    frozen: str | None = None  # the version of the firmware that is part of its MicroPython

    @property
    def release(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def root(self) -> str:
        """The folder that the board boots from: /flash, or /sd when a card is in."""
        libraries = [path for path in self.search_path if path in ("/sd/lib", "/flash/lib")]
        return libraries[0].removesuffix("/lib") if libraries else ""

    def check(self, port: str) -> None:
        if self.implementation != "micropython":
            raise EquipmentError(f"{port} runs {self.implementation!r}. {_INSTALL}")
        if self.version < OLDEST_MICROPYTHON:
            raise EquipmentError(f"{port} has MicroPython {self.release}, too old. {_INSTALL}")
        if self.mpy >> 10 & 15 not in _FPU_ARCHITECTURES:
            raise EquipmentError(
                f"{port} is {self.machine!r}, whose MicroPython runs no code for the FPU of a "
                f"Cortex-M4. {_USE_AN_F4}"
            )
        check_chip(port, self.machine)
        loads = (self.mpy & 0xFF, self.mpy >> 8 & 3)
        if loads != MPY_VERSION:
            raise EquipmentError(
                f"{port} has MicroPython {self.release}, which loads .mpy files of version "
                "{}.{}, and the image is {}.{}. ".format(*loads, *MPY_VERSION)
                + "Upgrade satloop, or install a MicroPython from 1.24 to 1.29."
            )
        if not self.root:
            raise EquipmentError(
                f"{port} is {self.machine!r} and has no filesystem at /flash. If it is an STM32, "
                "reinstall MicroPython after a full erase; other chips are not supported."
            )
        if self.frozen and self.frozen != (ours := frozen_version()):
            raise EquipmentError(
                f"{port} has firmware {self.frozen!r} frozen into its MicroPython, and this "
                f"satloop's is {ours!r}. Build MicroPython anew from `satloop image FOLDER "
                "--frozen`, or install a stock one."
            )
