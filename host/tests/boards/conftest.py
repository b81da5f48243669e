import pytest
from typer.testing import CliRunner

from satloop.boards.emulator import Emulator
from satloop.cli import app

_BOOKKEEPING_KIB = 21  # FAT's own blocks, and the files of a new board


@pytest.fixture
def board_with_room(image):
    """A bare board with about 10 KiB for a user's files beside the image, whatever size that is."""
    image_kib = sum(len(content) // 512 + 1 for content in image.files.values()) // 2
    with Emulator(filesystem_kib=_BOOKKEEPING_KIB + image_kib + 11) as emulator:
        yield emulator


@pytest.fixture
def black_pill():
    """A new board with the heap and the filesystem of the smallest that takes every role."""
    with Emulator(heap_kib=83, filesystem_kib=64) as board:
        yield board


@pytest.fixture
def command():
    """Runs `satloop` in this process, which has compiled the firmware already."""

    def run(*words):
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    return run
