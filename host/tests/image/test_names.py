"""A traceback from the stock image reads as that of frozen firmware does, but for the lines."""

import re

import pytest
import tomli_w

from satloop import Simulation
from satloop.boards.emulator import Emulator
from satloop.image.build import names_digest, shrunk_firmware
from satloop.image.names import readable
from satloop.image.stock.flat import stem
from satloop.links import greet
from satloop.links.tracebacks import exception_in

FRAME = re.compile(r'File "(satloop_\S+)", (?:line \d+, )?in (\S+)')


def read(text, names):
    lines = text.splitlines()
    return "\n".join(map(readable, lines, ["", *lines], [names] * len(lines)))


@pytest.mark.board
@pytest.mark.parametrize(
    "code",
    [
        "from satloop_node.formation.settings import Settings; Settings({})",
        "from satloop_node.formation.control.load import Load; Load(None)",
        "from satloop_node.formation.motion import reference_at as at; at(None, 0, [0] * 6)",
    ],
)
def test_the_stock_image_gives_the_names_that_frozen_firmware_does(flashed_board, prompt, code):
    names = greet(flashed_board.port).names
    with prompt(flashed_board.port) as repl:
        raw = repl.exec_raw(code)[1].decode()
    with Emulator(frozen=True) as board, prompt(board.port) as repl:
        true = repl.exec_raw(code)[1].decode()
    stock = read(raw, names)
    assert re.search(r"\b_\d+\b", raw)
    assert FRAME.findall(stock) == FRAME.findall(true) != []
    assert stock.splitlines()[-1] == true.splitlines()[-1]
    assert stock.count("line 1") == 1  # that of <stdin>
    assert "--frozen" in exception_in(stock)


def test_no_two_functions_of_a_module_share_a_short_name():
    shrunk = shrunk_firmware()
    for module, tree in shrunk.trees.items():
        for node in tree.body:
            for function in [*getattr(node, "body", []), node]:
                if hasattr(function, "args"):
                    frame = f'  File "{stem(module)}", line 1, in {function.name}'
                    told = readable(frame, "", names_digest())
                    assert f", in {shrunk.true_names[function]} (" in told


def test_the_short_names_of_another_build_are_not_guessed():
    raw = "  File \"controller\", line 1, in _58\nAttributeError: no attribute '_3'"
    assert exception_in(read(raw, names_digest() ^ 2)).startswith(
        "AttributeError: no attribute '_3' (controller.py, in _58; flash the board again"
    )


@pytest.mark.board
def test_a_run_shows_and_records_only_true_names(tmp_path, monkeypatch):
    """The firmware trips over what the user's rule returns, and so no frame is the user's."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "odd_rules.py").write_text("def bid(*_):\n    return 'high'\n")
    pair = {
        "control": {"rules": "odd_rules"},
        "fault": [{"at_s": 18, "kind": "crash", "node": "first"}],
        "satellite": [{"name": "a", "reference_m": [0, 0, 0], "controller": "first"}],
        "node": [
            {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
            {"name": "first", "satellite": "a", "roles": ["controller"]},
            {"name": "spare", "satellite": "a", "roles": ["controller"]},
        ],
    }
    (tmp_path / "pair.toml").write_text(tomli_w.dumps(pair))
    events = []
    with Simulation("pair.toml", targets={"spare": "stm32-qemu"}) as run:
        run.listen(events.append)
        run.run_until(300)
        (violation,) = run.finish()["violations"]
    assert "(bidder.py, in _bid; only frozen firmware has line numbers" in violation["message"]
    log = "\n".join(event.details["text"] for event in events if event.kind == "log")
    assert 'File "satloop_node/formation/control/bidder.py", in hear_offer' in log
    assert not re.search(r"line \d|\b_\d+\b", log)
