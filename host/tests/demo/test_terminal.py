"""The text view."""

import os
import select
import subprocess
import sys
import termios
import time
import tomllib

import pytest

from satloop.demo import screen
from satloop.demo.keys import DOWN, ESCAPE, UP, Keys


def shown(demo, selected=0, size=(80, 24)):
    return [line.plain for line in screen.lines(demo.status, demo.scene, selected, "", size)]


def test_keys_cause_the_same_faults_as_the_page(stage):
    demo = stage()
    sent = []
    keys = Keys(sent.append, lambda: sent.append("leave"))
    typed = f"{DOWN * 4}{UP}kri p1, 2 3\rl599\x7f\x7f0\rg12{ESCAPE}q"
    keys.press(typed, demo.status, demo.scene)
    assert sent.pop() == "leave"
    assert [(each.do, each.name, each.values) for each in sent] == [
        ("kill", "ctrl3", []),
        ("revive", "ctrl3", []),
        ("isolate", "ctrl3", []),
        ("resume", "", []),
        ("push", "sat3", ["1", "2", "3"]),
        ("loss", "", ["50"]),
    ]


def test_keys_inject_and_end_any_fault_and_ask_before_a_playback(stage):
    demo = stage()
    keys = Keys(lambda command: demo.do(command.do, command.name, *command.values), None)
    demo.fly(12)
    for typed, faults in [
        ("fsensor-bias offset_m=1, 2, 3 duration_s=60\r", [("sensor-bias", "sat1")]),
        (f"{DOWN}fhang\r", [("sensor-bias", "sat1"), ("hang", "node2")]),
        (f"{UP}esensor-bias\rb\rbn\r", [("hang", "node2")]),
    ]:
        keys.press(typed, demo.status, demo.scene)
        assert [(each["kind"], each["target"]) for each in demo.scene["faults"]] == faults
    assert demo.status["mode"] == "live"
    keys.press("by\r", demo.status, demo.scene)
    assert demo.status["mode"] == "playback"


def test_the_auction_and_the_log_show_and_names_stay_text(stage):
    demo = stage(settings={"node.io3.name": "[red]x"})
    demo.do("kill", "ctrl3")
    demo.fly(until="resumed")
    text = "\n".join(shown(demo))
    for words in ("[red]x", "DOWN", "node2: load 2.28 × distance 3.00 = 6.85", "now flies sat3"):
        assert words in text


def test_a_swarm_scrolls_to_the_chosen_node_and_keeps_the_keys_in_view(stage):
    demo = stage("swarm")
    for selected, name in [(0, "node1 "), (20, "node16 ")]:
        lines = shown(demo, selected)
        assert len(lines) == 24
        assert "q quit" in lines[-1]
        assert name in next(line for line in lines if line.startswith(">"))


@pytest.mark.slow
def test_in_a_real_terminal_a_key_kills_and_q_saves_and_restores_the_terminal(tmp_path):
    keyboard, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (30, 100))
    before = termios.tcgetattr(terminal)
    process = subprocess.Popen(
        [sys.executable, "-m", "satloop", "demo", "--terminal", "--speed", "100", "--out", "out"],
        cwd=tmp_path,
        env={**os.environ, "TERM": "xterm"},
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
    )

    def press(keys, then_see):
        os.write(keyboard, keys.encode())
        said, deadline = b"", time.monotonic() + 60
        while then_see.encode() not in said:
            assert time.monotonic() < deadline, said[-3000:].decode(errors="replace")
            if select.select([keyboard], [], [], 0.1)[0]:
                said += os.read(keyboard, 65536)

    try:
        press("", "q quit")
        press("lmuch\r", "Refused: Loss is a number")
        press(DOWN * 3 + "k", "node2 now flies sat3")
        press("q", "Report:")
        assert process.wait(60) == 0
        assert termios.tcgetattr(terminal) == before
    finally:
        process.kill()
        os.close(keyboard)
        os.close(terminal)
    (fault,) = tomllib.loads((tmp_path / "out" / "scenario.toml").read_text())["fault"]
    assert (fault["kind"], fault["node"]) == ("crash", "ctrl3")
