"""`satloop flash`, against real MicroPython on the emulated board."""

import os
import pty
import threading
import time
from dataclasses import replace

import pytest
import serial

from satloop.boards.emulator import Emulator
from satloop.boards.flashing import flash
from satloop.boards.identity import Identity
from satloop.boards.repl import Repl
from satloop.errors import EquipmentError, InputError
from satloop.image.build import build_image
from satloop.links import greet

on_board = pytest.mark.board
MY_MAIN = b"import sys\nsys.stdin.read(1)\nprint('still', 'mine')\n"
NUCLEO = Identity(
    "micropython", (1, 24, 1), "NUCLEO-F411RE with STM32F411xE", 7942, ["", "/flash", "/flash/lib"]
)


def put(prompt, board, files):
    with prompt(board.port) as repl:
        for name, content in files.items():
            repl.fs_writefile(name, content)


def refused(board, image, message):
    before = board.read_filesystem()
    with pytest.raises(EquipmentError, match=message):
        flash(board.port, image)
    assert board.read_filesystem() == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"implementation": "circuitpython"}, "runs 'circuitpython'"),
        ({"version": (1, 23, 0)}, "1.23.0, too old"),
        ({"mpy": 4870}, "FPU"),  # a Raspberry Pi Pico
        ({"machine": "NUCLEO-F767ZI with STM32F767"}, "The STM32F7 keeps code in a cache"),
        ({"machine": "NUCLEO_H743ZI with STM32H743"}, "The STM32H7 keeps code in a cache"),
        ({"machine": "NUCLEO_G474RE with STM32G474"}, "The STM32G4 has a stack of 8 KiB"),
        ({"mpy": 7943 - 3 * 256}, r"version 7\.0, and the image is 6\.3"),
        ({"search_path": ["", "/lib"]}, "no filesystem at /flash"),
    ],
)
def test_an_unfit_micropython_is_refused(changes, message):
    NUCLEO.check("port")
    with pytest.raises(EquipmentError, match=message):
        replace(NUCLEO, **changes).check("port")


def test_a_board_that_boots_from_its_card_is_flashed_there():
    assert replace(NUCLEO, search_path=["", "/sd", "/sd/lib", "/flash/lib"]).root == "/sd"


def test_a_port_without_micropython_is_refused_and_released(image):
    silent, port_end = pty.openpty()
    port = os.ttyname(port_end)
    try:
        with pytest.raises(EquipmentError, match="no MicroPython prompt"):
            flash(port, image, patience_s=0.1)
        serial.Serial(port, exclusive=True).close()
    finally:
        os.close(silent)
        os.close(port_end)


def test_a_watchdog_out_of_range_is_refused(image):
    with pytest.raises(InputError, match="1000 to 32000"):
        flash("unused", image, watchdog_ms=5)


def test_an_absent_port_ends_with_status_2_and_one_line(satloop, tmp_path):
    done = satloop("flash", tmp_path / "ttyACM9")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "ttyACM9" in done.stderr


@on_board
def test_a_busy_port_is_refused(board, image):
    with serial.Serial(board.port, exclusive=True), pytest.raises(EquipmentError, match="busy"):
        flash(board.port, image)


@on_board
def test_the_node_starts_at_power_on_with_serial_only(flashed_board, prompt):
    flashed_board.reboot()
    assert greet(flashed_board.port).machine == "satloop-qemu with STM32F405"
    with prompt(flashed_board.port, soft_reset=False) as repl:
        assert repl.eval("pyb.usb_mode()") == "VCP"


@on_board
def test_a_second_flash_writes_no_block(flashed_board, image):
    assert flash(flashed_board.port, image).copied == []
    assert flashed_board.probes().blocks_written == 0


@on_board
def test_only_what_differs_is_copied_and_old_packs_go(board_with_room, image, prompt):
    flash(board_with_room.port, image)
    theirs = {"data.csv": b"1,2\n", "satloop_mine.mpy": b"x = 1\n", "boot.py": b"import gc\n"}
    same_size = image.files["satloop_protocol.mpy"][::-1]
    ours = {"satloop_protocol.mpy": same_size, "satloop_node.old.pack": b"x"}
    put(prompt, board_with_room, theirs | ours)
    done = flash(board_with_room.port, image)
    assert done.copied == ["satloop_protocol.mpy", "main.py"]
    assert done.removed == ["satloop_node.old.pack"]
    with prompt(board_with_room.port) as repl:
        assert {name: repl.fs_readfile(name) for name in theirs} == theirs


@on_board
def test_a_foreign_main_is_kept_running_unless_asked_and_then_saved(board_with_room, image, prompt):
    board = board_with_room
    put(prompt, board, {"main.py": MY_MAIN, "main.bak": b"older", "boot.py": b"import gc\n"})
    refused(board, image, "--replace-main")
    with serial.Serial(board.port, timeout=20) as line:
        line.write(b"x")
        assert line.readline() == b"still mine\r\n"
    notes = " ".join(flash(board.port, image, replace_main=True).notes)
    assert "main2.bak" in notes
    assert "usb_mode('VCP')" in notes
    with prompt(board.port) as repl:
        assert (repl.fs_readfile("main.bak"), repl.fs_readfile("main2.bak")) == (b"older", MY_MAIN)


@on_board
def test_too_little_room_is_refused(board, image, prompt):
    with prompt(board.port) as repl:
        repl.exec("with open('log.bin', 'wb') as f: f.write(bytes(30000))")
    refused(board, image, r"needs \d+ bytes more")


@on_board
def test_a_file_that_would_hide_the_image_is_refused(board, image, prompt):
    put(prompt, board, {"satloop_node.py": b""})
    refused(board, image, "satloop_node.py.* in the way")


@on_board
def test_an_included_module_can_be_imported(flashed_board, prompt, tmp_path):
    (tmp_path / "my_rules.py").write_bytes(b"\xef\xbb\xbfUNIT = '\xc2\xb5s'\r\n")
    done = flash(flashed_board.port, build_image([tmp_path / "my_rules.py"]))
    assert done.copied == ["my_rules.mpy", "main.py"]
    with prompt(flashed_board.port) as repl:
        assert repl.eval("__import__('my_rules').UNIT.encode()") == "µs".encode()


@on_board
def test_a_copy_that_arrives_spoilt_is_made_again(flashed_board, image, monkeypatch):
    write, sent = Repl.write, []

    def spoil_the_first(repl, path, content):
        sent.append(path)
        write(repl, path, content.swapcase() if len(sent) == 1 else content)

    monkeypatch.setattr(Repl, "write", spoil_the_first)
    flash(flashed_board.port, image, watchdog_ms=2000)
    assert sent == ["/flash/main.py"] * 2


@on_board
def test_a_node_that_does_not_start_is_reported(flashed_board, image, prompt):
    put(prompt, flashed_board, {"boot.py": b"1 / 0\n"})
    with pytest.raises(EquipmentError, match="did not start"):
        flash(flashed_board.port, image)


def flash_until_power_fails(board, image, write, **options):
    """The port goes with the power, as it does on a board that is fed by its USB cable."""
    board.power_cut()
    board.start(cut_at_write=write)
    over = threading.Event()

    def pull_the_plug():
        while board.alive() and not over.is_set():
            time.sleep(0.01)
        board.unplug()

    hand = threading.Thread(target=pull_the_plug)
    hand.start()
    try:
        with pytest.raises(EquipmentError, match="lost the board"):
            flash(board.port, image, **options)
    finally:
        over.set()
        hand.join()
    board.start()


def files_on(prompt, board):
    with prompt(board.port) as repl:
        names = [each.name for each in repl.fs_listdir()]
        repl.exec("import hashlib")
        return {n: repl.eval(f"hashlib.sha256(open({n!r}, 'rb').read()).digest()") for n in names}


# SATLOOP_CUTS=all tries every write, which takes several minutes.
def points_among(writes):
    if os.environ.get("SATLOOP_CUTS") == "all":
        return range(1, writes + 1)
    return sorted({*range(1, 7), *range(7, writes, 13), *range(writes - 3, writes + 1)})


@on_board
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("before", ["a program of the user's", "an older image"])
def test_after_a_power_cut_the_next_flash_mends_the_board(before, board_with_room, image, prompt):
    with board_with_room as board:
        put(prompt, board, {"data.csv": b"1,2\n" * 300})
        if before == "an older image":
            flash(
                board.port, replace(image, files={n: c + b"\0" * 3 for n, c in image.files.items()})
            )
        else:
            put(prompt, board, {"main.py": MY_MAIN})
        old, start = files_on(prompt, board), board.read_filesystem()
        board.reboot()
        flash(board.port, image, replace_main=True)
        writes, new = board.probes().blocks_written, files_on(prompt, board)
    for write in points_among(writes):
        with Emulator(filesystem=start) as board:
            flash_until_power_fails(board, image, write, replace_main=True)
            left = files_on(prompt, board)
            # Whenever there is a main.py to start, all that it needs is whole.
            if left.get("main.py") in (old["main.py"], new["main.py"]):
                assert old.items() <= left.items() or left == new, write
            flash(board.port, image, replace_main=True)
            assert files_on(prompt, board) == new, write


@on_board
def test_blocks_lost_to_power_cuts_are_won_back(board_with_room, image, prompt):
    board = board_with_room
    with prompt(board.port) as repl:
        repl.fs_mkdir("logs")
        repl.fs_writefile("logs/a long name.csv", b"1,2\n" * 300)
        # The second file's entry makes FAT write its table, which the first is not yet part of.
        repl.exec("f = open('big', 'wb'); f.write(bytes(30000)); open('small', 'w').close()")
        board.reboot()
    with prompt(board.port) as repl:
        assert repl.fs_stat("big").st_size == 0
        assert repl.eval("os.statvfs('/flash')[3]") * 512 < sum(map(len, image.files.values()))
    assert "Won back 59 blocks" in flash(board.port, image).notes[0]
    with prompt(board.port) as repl:
        assert repl.fs_readfile("logs/a long name.csv") == b"1,2\n" * 300
