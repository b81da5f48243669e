"""Whatever is wrong with a law in C, the host lives and says what."""

import os
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import satloop
from satloop.boards.emulator import flashed_emulator
from satloop.links import greet
from satloop.record import Record

ABOVE = (
    "#include <stdlib.h>\n"
    "static int deep(int n) { volatile char a[99]; a[0] = n; return n ? deep(n + 1) + a[0] : 0; }"
)
# By the parameter `bug`, so that one build and one board serve for all. The first is on line 6.
BUGS = [
    ("*(volatile int *)0 = 1;", r"crashed by a bad memory access \(my_rules.c, line 6\)"),
    ("abort();", r"aborted \(my_rules.c, line 7\)"),
    ("return 7;", "returned 7"),
    ('satloop_parameter(task, "kp");', r"asked for kp, which is not in .*\(my_rules.c, line 9\)"),
    ('satloop_log(task, "x", 1 / now->state[0] * 1e30f * 1e30f);', "logged 'x', which is not fin"),
    ("inputs[64][0] = 1;", "wrote beyond the 64 rows of its inputs"),
    ("deep(now->horizon);", "(overflowed the stack|crashed by a bad memory access)"),
    ("for (;;) {}", r"has not returned for 4 s \(my_rules.c, line \d+\)"),
]
BUGGY = 'if (now->time_s > 12) switch ((int)satloop_parameter(task, "bug")) {\n' + "\n".join(
    [*(f"case {number}: {code} break;" for number, (code, _) in enumerate(BUGS)), "}"]
)
CRASH, LOOP = 0, len(BUGS) - 1


def check_failure(law, fly, bug, target, out=None):
    scenario = law(BUGGY, ABOVE, **{"control.parameters": {"bug": bug}})
    (violation,) = fly(scenario, targets=target, out=out).violations
    assert re.search(rf"cpu .*my_rules, flying a, {BUGS[bug][1]}", violation)


def running_laws():
    return [each for each in psutil.Process().children(recursive=True) if each.name() == "law"]


@pytest.mark.parametrize("bug", range(LOOP))
def test_a_bug_fails_the_run_by_name(law, fly, bug):
    check_failure(law, fly, bug, "cpython")


@pytest.mark.parametrize(
    ("bug", "target"),
    [
        (CRASH, "micropython"),
        pytest.param(CRASH, "cpython-serial", marks=pytest.mark.slow),
        pytest.param(LOOP, "cpython", marks=pytest.mark.slow),
        pytest.param(LOOP, "micropython", marks=pytest.mark.slow),
    ],
)
def test_the_record_is_kept_and_no_process_is_left(law, fly, tmp_path, wait_until, bug, target):
    check_failure(law, fly, bug, target, tmp_path / "run")
    assert Record(tmp_path / "run").complete
    assert (tmp_path / "run" / "my_rules.c").is_file()
    wait_until(lambda: not running_laws())


def test_a_replay_dies_as_the_run_did(law, fly, tmp_path):
    check_failure(law, fly, CRASH, "cpython", tmp_path / "run")
    death = satloop.replay(tmp_path / "run").summary["nodes"]["cpu"]["death"]
    assert re.search(f"as in the run.*{BUGS[CRASH][1]}", death)


def test_an_input_that_is_not_finite_fails_the_run(law, fly):
    (violation,) = fly(law("inputs[1][2] = NAN;", "#include <math.h>")).violations
    assert "an input that is not finite" in violation


@pytest.mark.board
@pytest.mark.timeout(400)
def test_a_board_outlives_each_bug_and_is_named_when_its_law_is_stale(law, fly):
    law(BUGGY, ABOVE)
    with flashed_emulator(include=[Path("my_rules.c")]) as board:
        for bug in range(len(BUGS)):
            check_failure(law, fly, bug, board.port)
            assert greet(board.port).implementation == "micropython"
            if bug != LOOP:  # so that none depends on what another has left in the heap
                board.reboot()
        assert fly(
            law(BUGGY, ABOVE, **{"control.parameters": {"bug": -1}}), targets=board.port
        ).result.passed
        with pytest.raises(satloop.EquipmentError, match=r"cpu .*my_rules.c is stale; flash"):
            satloop.run(law("return 0;"), targets=board.port)


def test_a_pi_builds_its_own_copy_and_is_named_when_that_is_stale(law, fly, tmp_path):
    scenario = law('satloop_log(task, "edition", 1);')
    copy = tmp_path / "pi" / "my_rules.c"
    copy.parent.mkdir()
    copy.write_text(Path("my_rules.c").read_text())
    command = [sys.executable, "-m", "satloop_node.shells.pi", "--listen", "0", "--rules"]
    variables = os.environ | {"SATLOOP_CACHE": str(tmp_path / "cache")}
    with subprocess.Popen(
        [*command, copy.parent], cwd=tmp_path, env=variables, stdout=subprocess.PIPE, text=True
    ) as pi:
        try:
            url = "socket://" + pi.stdout.readline().split()[-1]
            assert fly(scenario, targets=url).logged("edition")[0] == 1
            scenario = law('satloop_log(task, "edition", 2);')
            with pytest.raises(satloop.EquipmentError, match=r"cpu .*my_rules.c is stale; .* Pi"):
                satloop.run(scenario, targets=url)
            copy.write_text("\nint x = ;")
            with pytest.raises(
                satloop.EquipmentError, match=r"(?s)cpu .*pi/my_rules.c:2:\d+: error"
            ):
                satloop.run(scenario, targets=url)
            copy.write_text(Path("my_rules.c").read_text())
            assert fly(scenario, targets=url).logged("edition")[0] == 2
        finally:
            pi.kill()


@pytest.mark.board
def test_a_law_too_large_for_the_heap_is_refused_before_the_run(law):
    scenario = law("return table[now->horizon];", "float table[5000];")
    with pytest.raises(satloop.EquipmentError, match=r"cpu needs at least 1\d\d.* KiB .*frozen"):
        satloop.run(scenario, targets="stm32-qemu")
