import json

import pytest

from satloop.boards.flashing import flash
from satloop.errors import InputError
from satloop.image import startup
from satloop.image.build import build_image, firmware_sources, read_image, write_image
from satloop.image.compiler import lean_source
from satloop.links import greet


@pytest.fixture
def folder(image, tmp_path):
    write_image(image, tmp_path / "image")
    return tmp_path / "image"


def edit_index(folder, **changes):
    index = folder / "package.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | changes))


def test_lean_source_keeps_each_line_in_its_place():
    source = '"""Doc."""\nTYPE_CHECKING = False\nif TYPE_CHECKING:\n    import typing\nx = 1\n'
    assert lean_source(source) == "\n\n\n\nx = 1\n"


def test_lean_source_keeps_a_guard_that_is_read_elsewhere():
    source = "TYPE_CHECKING = False\nif not TYPE_CHECKING:\n    x = 1\n"
    assert lean_source(source) == source


def test_an_image_comes_back_from_its_folder(image, folder):
    assert read_image(folder) == image


def test_an_occupied_folder_is_left_alone(image, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        write_image(image, tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("main.py", "mine")]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"protocol": 99}, "speaks protocol 99"),
        ({"format": 2}, "format 2 is newer"),
        ({"sha256": {"../main.py": "0"}}, "sha256"),
        ({"sha256": {}}, "does not list the firmware"),
    ],
)
def test_an_unfit_image_is_refused(folder, changes, message):
    edit_index(folder, **changes)
    with pytest.raises(InputError, match=message):
        read_image(folder)


def test_a_damaged_image_is_refused(folder):
    (folder / "satloop_node.pack").write_bytes(b"")
    with pytest.raises(InputError, match="not as it was built"):
        read_image(folder)
    (folder / "satloop_node.pack").unlink()
    with pytest.raises(InputError, match="holds no whole image"):
        read_image(folder)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("my rules.py", b"", "rename it"),
        ("Satloop_Node.py", b"", "is taken"),
        ("main.py", b"", "is taken"),
        ("rules.py", b"x = 1\ndef f(:\n", r"rules\.py.*line 2.*SyntaxError"),
        ("rules.py", "x = 1".encode("utf-16"), "not UTF-8"),
        ("absent.py", None, "no such file"),
    ],
)
def test_an_unfit_module_is_refused(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        build_image([tmp_path / name])


@pytest.mark.parametrize(
    ("script", "replaceable"),
    [
        (b"", True),
        (b"# main.py -- put your code here!\r\n", True),
        (b"# boot.py -- run on boot\r\nimport machine\r\nimport pyb\r\n#pyb.main('x')\r\n", True),
        (startup.main_script(1024, 5000), True),
        (startup.main_script(260) + b"print('mine')\n", False),
        (b"# main.py -- put your code here!\r\nimport blink\r\n", False),
        (b"# my_experiment()\n", False),
        (b"\xff\xfe(", False),
    ],
)
def test_only_a_script_with_nothing_of_the_users_is_replaceable(script, replaceable):
    assert startup.is_replaceable(script) is replaceable


@pytest.mark.board
def test_every_module_of_the_image_imports_on_the_board(flashed_board, prompt):
    names = [f"{package}.{file.stem}" for package, file in firmware_sources() if package]
    assert "satloop_node.formation.control.bidder" in names
    for some in (names[start : start + 20] for start in range(0, len(names), 20)):
        with prompt(flashed_board.port) as repl:  # afresh, as no heap holds them all
            for name in some:
                repl.exec(f"import {name.removesuffix('.__init__')}")
    with prompt(flashed_board.port) as repl:
        assert b"ImportError" in repl.exec_raw("import satloop_node.shells.pi")[1]


@pytest.mark.board
def test_a_64_kib_filesystem_has_room_for_a_law_of_2_kib(board, tmp_path):
    law = tmp_path / "long_rules.py"
    law.write_text(f"TABLE = {'x' * 1900!r}")
    assert "long_rules.mpy" in flash(board.port, build_image([law])).copied


@pytest.mark.board
@pytest.mark.parametrize(
    "steps", ["cp {files} :", "mip install package.json + cp boot.py main.py :"]
)
def test_stock_mpremote_installs_the_folder(board, image, satloop, mpremote, tmp_path, steps):
    assert satloop("image", tmp_path).returncode == 0
    steps = steps.format(files=" ".join([*image.files, "boot.py", "main.py"]))
    done = mpremote("connect", board.port, *steps.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    board.reboot()
    assert greet(board.port).machine == "satloop-qemu with STM32F405"
    assert satloop("flash", board.port, "--image", tmp_path).returncode == 0
