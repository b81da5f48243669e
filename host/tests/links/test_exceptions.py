"""An exception, a hang or a crash in a node fails the run with its place, on every target."""

import os
import signal
import sys
import time

import psutil
import pytest

from satloop import SatloopError, Simulation, load_scenario, replay, run, run_campaign
from satloop.formation.simulation import engine_of
from satloop.links import greet
from satloop.record import Record

SCENARIO = """
duration_s = 600
orbit = { model = "hcw" }
control = { rules = "buggy_rules", recovery_periods = 100 }
radio = { loss = 0 }
satellite = [{ name = "a", reference_m = [0, 0, 0], controller = "ctrl" }]
node = [
  { name = "io", satellite = "a", roles = ["sensor", "actuator"] },
  { name = "ctrl", satellite = "a", roles = ["controller"] },
]
"""
LAW = '''"""A docstring and a comment, which a board's build may strip."""
# The lines must still be the file's.
import sys
solves = [0]

def plan(state, horizon, *_):
    solves[0] += 1
    if solves[0] == 4:
        {}
    return [(0, 0, 0)] * horizon
'''
slow, board = pytest.mark.slow, pytest.mark.board
TARGETS = [
    "cpython",
    "micropython",
    pytest.param("cpython-serial", marks=slow),
    pytest.param("pi", marks=slow),
    pytest.param("stm32-qemu", marks=board),
]


@pytest.fixture
def with_rules(tmp_path):
    def load(text):
        (tmp_path / "buggy_rules.py").write_text(text)
        (tmp_path / "buggy.toml").write_text(SCENARIO)
        return load_scenario(tmp_path / "buggy.toml")

    return load


@pytest.fixture
def target(request, pi, tmp_path):
    return pi.start("--rules", tmp_path) if request.param == "pi" else request.param


@pytest.mark.timeout(400)
@pytest.mark.parametrize("realtime", [None, 30])
@pytest.mark.parametrize("target", TARGETS, indirect=True)
def test_an_exception_is_a_violation_that_names_its_place(with_rules, target, realtime):
    # An OSError, which a shell must not take for the end of its line.
    scenario = with_rules(LAW.format("raise OSError('a bug')"))
    summary = run(scenario, targets={"ctrl": target}, realtime=realtime).summary
    (violation,) = summary["violations"]
    assert (violation["check"], violation["node"]) == ("node", "ctrl")
    assert violation["message"] == f"ctrl ({target}) raised OSError: a bug (buggy_rules.py, line 9)"


@pytest.mark.timeout(400)
@pytest.mark.parametrize("target", TARGETS, indirect=True)
def test_a_module_that_fails_as_it_loads_is_refused_with_its_place(with_rules, target):
    scenario = with_rules("def bid(*_): pass\n\nGAIN = int('high')\n")
    where = r"ValueError.*\(buggy_rules.py, line 3\)"
    with pytest.raises(SatloopError, match=rf"^ctrl \(.*{where}; mend"):
        run(scenario, targets={"io": "micropython", "ctrl": target})


@slow
def test_a_pi_outlives_an_exception_and_then_loads_the_mended_module(with_rules, pi, tmp_path):
    url = pi.start("--rules", tmp_path)
    assert not run(with_rules(LAW.format("1 / 0")), targets={"ctrl": url}).passed
    assert greet(url).implementation == "cpython"
    mended = with_rules("def plan(state, horizon, *_):\n    return [(0, 1e-4, 0)] * horizon")
    result = run(load_scenario(mended, {"duration_s": 60}), targets={"ctrl": url})
    assert result.summary["satellites"]["a"]["delta_v_mps"] == pytest.approx(54e-4)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_in_real_time_a_killed_node_has_only_crashed_whatever_it_printed(with_rules, stop):
    handled = "try: 1 / 0\n        except Exception as error: sys.print_exception(error)"
    scenario = with_rules(LAW.format(handled))
    with Simulation(scenario, targets={"ctrl": "micropython"}, realtime=60) as simulation:
        assert simulation.run_until(300, lambda event: "ZeroDivision" in str(event.details))
        simulation.run_until(simulation.time_s + 12)
        simulation.pause()
        os.kill(engine_of(simulation).members[1].link.line.pid, stop)
        assert simulation.run_until(600, lambda event: event.details.get("health") == "crashed")
        assert simulation.finish()["violations"] == []


SEGFAULT = "import ctypes; ctypes.string_at(0)"


def failure_of(result):
    (violation,) = result.summary["violations"]
    assert (violation["check"], violation["node"]) == ("node", "ctrl")
    assert Record(result.folder).complete
    return violation["message"]


@slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("realtime", [None, 6])
@pytest.mark.parametrize("target", TARGETS, indirect=True)
def test_a_law_that_never_returns_is_named_with_its_line(with_rules, target, realtime, tmp_path):
    scenario = with_rules(LAW.format("while True: pass"))
    result = run(scenario, targets={"ctrl": target}, realtime=realtime, out=tmp_path / "run")
    assert failure_of(result).endswith(" s: its rules do not return (buggy_rules.py, line 9)")
    if target.startswith("socket://"):
        assert greet(target, 30).implementation == "cpython"  # a Pi frees itself


@pytest.mark.parametrize("stuck", ["sum(range(10**15))", "while True: print(end=' ')"])
def test_a_law_is_ended_in_compiled_code_and_while_it_prints(with_rules, tmp_path, stuck):
    before = set(psutil.Process().children())
    result = run(with_rules(LAW.format(stuck)), realtime=30, out=tmp_path / "run")
    assert failure_of(result).endswith("its rules do not return (buggy_rules.py, line 9)")
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("realtime", [None, 30])
@pytest.mark.parametrize(
    ("target", "fault", "words"),
    [
        ("cpython", SEGFAULT, "crashed: Segmentation fault (buggy_rules.py, line 9)"),
        ("cpython", "import os; os._exit(3)", "has gone: exit status 3; it flies buggy_rules.py"),
        (
            "micropython",
            "import uctypes; uctypes.bytes_at(8, 1)",
            "crashed: Segmentation fault; it flies buggy_rules.py",
        ),
        ("micropython", "sys.exit(3)", "raised SystemExit: 3 (buggy_rules.py, line 9)"),
        pytest.param(
            *("cpython-serial", SEGFAULT, "crashed: Segmentation fault (buggy_rules.py, line 9)"),
            marks=slow,
        ),
    ],
)
def test_a_law_that_crashes_is_named(with_rules, tmp_path, target, fault, words, realtime):
    scenario = with_rules(LAW.format(fault))
    result = run(scenario, targets={"ctrl": target}, realtime=realtime, out=tmp_path / "run")
    assert failure_of(result) == f"ctrl ({target}) {words}"
    if not realtime:
        assert replay(result.folder).summary["nodes"]["ctrl"]["death"].endswith(words)


@slow
def test_a_long_pause_leaves_no_mark_on_how_a_law_ends(with_rules):
    scenario = with_rules(LAW.format("import os; os._exit(3)"))
    with Simulation(scenario, realtime=30) as simulation:
        simulation.run_until(1)
        simulation.pause()
        time.sleep(8)  # past the time that a node has for an answer
        simulation.run_until(600)
        (violation,) = simulation.finish()["violations"]
    assert "has gone: exit status 3" in violation["message"]


def test_a_module_that_crashes_as_it_loads_is_refused(with_rules):
    with pytest.raises(SatloopError, match=r"crashed: Segmentation fault \(buggy_rules.py, line 2"):
        run(with_rules(f"def bid(*_): pass\n{SEGFAULT}"))


@slow
def test_a_campaign_goes_on_after_a_law_has_crashed(with_rules, tmp_path):
    law = "class Law:\n    def __init__(self, task): self.bad = task.parameters['bad']\n"
    law += "    def plan(self, now):\n        if self.bad: " + SEGFAULT
    scenario = load_scenario(
        with_rules(law + "\n        return [(0, 0, 0)] * now.horizon"),
        {"control.parameters": {"bad": 0}},
    )
    sweep = {"control.parameters.bad": [0, 1]}
    summary = run_campaign(scenario, runs=2, jobs=1, sweep=sweep, out=tmp_path / "out").summary
    messages = [each["violations"][0]["message"] for each in summary["failures"]]
    assert messages == ["ctrl (cpython) crashed: Segmentation fault (buggy_rules.py, line 4)"] * 2


TELLING = LAW.format("import os; print('in', os.getpid())")


def test_a_law_flies_apart_as_in_process_and_its_printing_is_ours(with_rules, capsys, monkeypatch):
    scenario = with_rules(TELLING.replace("(0, 0, 0)", "(-state[0] / 2500, 1e-5, 0)"))
    apart = run(scenario).summary
    assert int(capsys.readouterr().out.removeprefix("in")) != os.getpid()
    monkeypatch.setenv("SATLOOP_IN_PROCESS", "1")
    assert run(scenario).summary | {"timing": None} == apart | {"timing": None}
    assert capsys.readouterr().out == f"in {os.getpid()}\n"


def test_a_laws_process_ends_as_any_program_does(with_rules, tmp_path, capsys):
    start = "import atexit\natexit.register(print, 'bye')\n"
    start += f"log = open({str(tmp_path / 'log')!r}, 'w')\n"
    assert run(with_rules(start + LAW.format("log.write('unflushed')"))).passed
    assert ((tmp_path / "log").read_text(), capsys.readouterr().out) == ("unflushed", "bye\n")


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_a_law_that_hangs_as_its_node_boots_is_named(with_rules, monkeypatch, target):
    monkeypatch.setattr("satloop.formation.harness.driver._OWN_CODE_DEADLINE_S", 5)
    with pytest.raises(SatloopError, match=r"5 s: .* not return \(buggy_rules.py, line 2\)"):
        run(with_rules("def plan(*_):\n    while True: pass"), targets=target, realtime=10)


def test_a_breakpoint_in_a_law_stops_in_our_process(with_rules, monkeypatch):
    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(sys._getframe(1).f_lineno))
    run(with_rules(LAW.format("breakpoint()")))
    assert stops == [9]


def test_a_law_that_ships_flies_in_process_also_as_a_copy(
    with_rules, tmp_path, monkeypatch, capsys
):
    from satloop.links import apart

    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "our_rules.py").write_text(TELLING)
    monkeypatch.setattr(apart, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(apart, "_shipped", apart._shipped.__wrapped__)
    run(with_rules(TELLING))
    assert capsys.readouterr().out == f"in {os.getpid()}\n"
