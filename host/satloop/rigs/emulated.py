"""The line to an emulated board."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from satloop.links.lines import PortLine

if TYPE_CHECKING:
    from satloop.boards.emulator import Emulator


class EmulatorLine(PortLine):
    """An emulated STM32F405 with the current image on it, reached only through its port."""

    comes_back = False

    def __init__(self, count_instructions: bool, include: Sequence[Path], frozen: bool) -> None:
        super().__init__("")
        self._count_instructions = count_instructions
        self._include = include
        self._frozen = frozen
        self._emulator: Emulator | None = None

    def open(self) -> None:
        from satloop.boards.emulator import flashed_emulator

        if self._emulator is None:
            self._emulator = flashed_emulator(
                self._count_instructions, include=self._include, frozen=self._frozen
            )
            self._emulator.start()
            self._attach(self._emulator.port)

    def close(self) -> None:
        super().close()
        emulator, self._emulator = self._emulator, None
        if emulator:
            emulator.close()
