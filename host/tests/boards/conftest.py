import pytest

from satloop.boards.emulator import Emulator

_BOOKKEEPING_KIB = 21  # FAT's own blocks, and the files of a new board


@pytest.fixture
def board_with_room(image):
    """A bare board with about 10 KiB for a user's files beside the image, whatever size that is."""
    image_kib = sum(len(content) // 512 + 1 for content in image.files.values()) // 2
    with Emulator(filesystem_kib=_BOOKKEEPING_KIB + image_kib + 11) as emulator:
        yield emulator
