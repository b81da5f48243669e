"""The firmware frozen into MicroPython's own build."""

import os
import shlex
import shutil
from pathlib import Path

import pytest

import satloop_node
from satloop.boards.emulator import Emulator, flashed_emulator, flashed_filesystem
from satloop.boards.flashing import flash
from satloop.boards.toolchain import frozen_bytes
from satloop.errors import InputError
from satloop.files import read_toml
from satloop.files.modules import read_module
from satloop.image.build import build_image
from satloop.image.folders import board_files
from satloop.image.frozen import frozen_files, frozen_version
from satloop.image.modules import DIGEST_NAME
from satloop.links import greet

on_board = pytest.mark.board
FIRMWARE = Path(satloop_node.__path__[0])


def test_the_folder_holds_the_source_as_it_is_and_the_boards_own_manifest(satloop, tmp_path):
    done = satloop("image", tmp_path, "--frozen", "--board", "pybv11")
    assert f"make BOARD=PYBV11 FROZEN_MANIFEST={tmp_path}/manifest.py " in done.stdout
    for path in ("device.py", "formation/control/bidder.py"):
        assert (tmp_path / "satloop_node" / path).read_text() == (FIRMWARE / path).read_text()
    assert "$(PORT_DIR)/boards/PYBV10/manifest.py" in (tmp_path / "manifest.py").read_text()


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [("manifest.py", "", "is taken"), ("my_rules.py", "x = 1\ny = [*z]\n", "line 2")],
)
def test_an_unfit_module_is_not_frozen(tmp_path, name, source, message):
    (tmp_path / name).write_text(source)
    with pytest.raises(InputError, match=message):
        frozen_files([tmp_path / name])


@on_board
def test_flash_leaves_only_the_scripts_and_the_users_modules(prompt, tmp_path):
    """The board had the stock image, which would hide the frozen firmware."""
    module = tmp_path / "my_rules.py"
    module.write_text("GAIN = 2\n")
    with Emulator(frozen=True, filesystem=flashed_filesystem()) as board:
        done = flash(board.port, build_image([module]))
        assert done.copied == ["my_rules.mpy", "main.py"]
        assert done.greeting.firmware == frozen_version()
        with prompt(board.port) as repl:
            names = {each.name for each in repl.fs_listdir()}
            assert repl.eval(f"__import__('my_rules').{DIGEST_NAME}") == read_module(module).digest
    assert names == {"boot.py", "main.py", "my_rules.mpy", "pybcdc.inf", "README.txt"}


def test_a_board_that_is_short_of_flash_leaves_out_what_a_node_does_not_use(satloop, tmp_path):
    done = satloop("image", tmp_path, "--frozen", "--board", "WEACT_F411_BLACKPILL")
    assert "-DMICROPY_PY_NETWORK=0" in shlex.split(done.stdout.splitlines()[-1])[-1].split()
    assert "include(" not in (tmp_path / "manifest.py").read_text()


@on_board
def test_the_frozen_firmware_is_no_larger_than_the_real_builds_have_room_for():
    """If it is, make it smaller, or free more flash and run benchmarks/board_builds.py."""
    assert 50_000 < frozen_bytes() <= read_toml(board_files() / "frozen.toml")["most_bytes"]


@on_board
def test_a_traceback_has_true_names(prompt):
    with Emulator(frozen=True) as board, prompt(board.port) as repl:
        said = repl.exec_raw("from satloop_protocol.codec import floats; floats(None)")[1].decode()
    lines = (FIRMWARE.parents[1] / "protocol/satloop_protocol/codec.py").read_text().splitlines()
    line = int(said.partition('"satloop_protocol/codec.py", line ')[2].partition(", in floats")[0])
    assert "array" in lines[line - 1]


@on_board
@pytest.mark.timeout(600)
def test_an_edit_under_the_same_version_is_named_by_flash_and_rebuilds_the_emulator(
    satloop, tmp_path
):
    shutil.copytree(FIRMWARE, tmp_path / "satloop_node")
    with (tmp_path / "satloop_node/runtime.py").open("a") as source:
        source.write("EDITED = 7\n")
    path = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    edited = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    with flashed_emulator(frozen=True) as board:
        done = satloop("flash", board.port, env=edited)
        assert board.probes().blocks_written == 0
        assert greet(board.port).firmware == frozen_version()
    assert done.returncode == 2
    assert f"has firmware '{frozen_version()}' frozen" in done.stderr
    # That flashes a frozen board too, which must therefore have the edit.
    flown = satloop(
        *("run", "nominal", "--set", "duration_s=12", "--set", "expect={}"),
        *("--target", "node2=stm32-qemu-frozen", "--out", tmp_path / "run"),
        env=edited,
    )
    assert flown.returncode == 0, flown.stdout + flown.stderr
