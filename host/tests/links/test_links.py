"""Real processes, ptys and sockets at the far end."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from satloop import EquipmentError, InputError, Simulation, load_scenario, run
from satloop.formation.engine import Engine
from satloop.formation.simulation import engine_of
from satloop.links import Link, NodeLost, greet
from satloop.links.commands import command, parse_reply
from satloop.links.lines import ChildLine
from satloop.links.ports import open_port
from satloop.rigs.rig import Rig
from satloop.rigs.targets import open_link
from satloop_node.formation.sensor import Sensor
from satloop_node.runtime import Runtime
from satloop_protocol import messages as m
from satloop_protocol.channel import GREETING
from satloop_protocol.framing import frame

QUERY = command(0, [[m.QUERY]])
SHORT = {"duration_s": 60, "orbit.model": "hcw", "expect": {}, "fault": []}


def counters(link):
    return parse_reply(link.exchange(QUERY)).outputs[0][1:3]


def link_of(simulation, name):
    return next(member.link for member in engine_of(simulation).members if member.name == name)


@pytest.fixture
def pty():
    far, near = os.openpty()
    yield far, os.ttyname(near)
    os.close(far)
    os.close(near)


@pytest.mark.parametrize("target", ["cpython", "cpython-serial", "micropython"])
def test_a_node_counts_noise_and_nonsense_and_carries_on(target):
    with open_link(target) as link:
        assert link.greeting.implementation == target.removesuffix("-serial")
        link.line.write(b"AT+CGMI\r\n" + frame(b"\x01\x20cut short")[:-3] + b"~")
        for nonsense in (b"\xff", command(0, [[99], [m.SAMPLE, "x"]]), b"x" * 3000):
            assert parse_reply(link.exchange(nonsense)).outputs == []
        damaged, rejected = counters(link)
        assert (damaged >= 2, rejected) == (True, 4)


def test_a_corrupting_line_changes_nothing_but_the_counters():
    corrupt = [{"kind": "serial-corruption", "node": "io3", "probability": 0.3, "at_s": 0}]
    clean = run(load_scenario("failover", SHORT)).summary
    noisy = run(load_scenario("failover", SHORT | {"fault": corrupt}), targets="io3=micropython")
    line = noisy.summary["timing"]["nodes"]["io3"]
    assert noisy.summary["satellites"] == clean["satellites"]
    assert min(line["damaged_at_host"], line["damaged_at_node"]) > 0


def test_a_node_in_process_says_the_same_with_frames_and_without(monkeypatch):
    def exchanges(fault):
        said, framed = [], []
        with monkeypatch.context() as patch:
            patch.setattr(
                Engine, "on_exchange", lambda _, m, *two, boot: said.append((m.name, two))
            )
            patch.setattr(Link, "send", lambda *both: framed.append(both[1]) or send(*both))
            run(load_scenario("failover", SHORT | {"fault": fault}))
        return said, framed

    send = Link.send
    corrupt = {"kind": "serial-corruption", "node": "io3", "probability": 0.3, "duration_s": 12}
    clean, none = exchanges([])
    noisy, framed = exchanges([corrupt | {"at_s": 6}, corrupt | {"at_s": 36}])
    assert noisy == clean
    assert not none
    assert 0 < len(framed) < sum(name == "io3" for name, _ in clean)


def test_a_reply_that_no_line_would_carry_fails_a_node_in_process_too(monkeypatch):
    with open_link("cpython") as link:
        monkeypatch.setattr(Runtime, "command", lambda *arguments: [bytes(70_000)])
        with pytest.raises(NodeLost, match="packet too long"):
            link.exchange(QUERY)


def test_stray_text_becomes_the_nodes_log():
    script = (
        "print('boot.py says hello', flush=True); from satloop_node.shells.pi import main; main()"
    )
    with Link("n", "test", ChildLine([sys.executable, "-c", script, "--serial", "-"], {})) as link:
        link.connect()
        assert link.take_log() == ["boot.py says hello"]


def test_a_process_that_dies_in_lockstep_fails_the_run_by_name():
    with Simulation(load_scenario("failover", SHORT), targets="io3=micropython") as simulation:
        simulation.run_until(12)
        os.kill(link_of(simulation, "io3").line.pid, signal.SIGKILL)
        simulation.run_until(60)
        (violation,) = simulation.finish()["violations"]
    assert (violation["check"], violation["node"]) == ("node", "io3")
    assert "io3 (micropython) has gone: killed by signal 9" in violation["message"]


def test_a_process_that_hangs_is_named_within_the_deadline_and_ended():
    with open_link("micropython", "io3") as link:
        pid = link.line.pid
        os.kill(pid, signal.SIGSTOP)
        with pytest.raises(NodeLost, match=r"io3 \(micropython\) has not answered for 0.3 s"):
            link.exchange(QUERY, deadline_s=0.3)
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_an_exception_in_the_firmware_fails_the_run_and_not_the_host(monkeypatch):
    monkeypatch.setattr(Sensor, "sample", lambda *arguments: 1 / 0)
    (violation,) = run(load_scenario("failover", SHORT)).summary["violations"]
    assert (
        "node1 (cpython) raised ZeroDivisionError: division by zero (test_links.py"
        in violation["message"]
    )


def test_a_failed_set_up_frees_the_port_that_it_had_taken(pi):
    targets = {"io3": pi.start(), "node4": "/nonexistent/tty"}
    with pytest.raises(EquipmentError, match="node4: /nonexistent/tty: no such port"):
        run("failover", targets=targets)
    assert greet(targets["io3"]).implementation == "cpython"


def test_two_runs_cannot_take_one_port(pty, monkeypatch):
    monkeypatch.setattr("satloop.links.ports._BUSY_DEADLINE_S", 0.2)
    with open_port(pty[1]), pytest.raises(EquipmentError, match="busy"):
        run("failover", targets={"io3": pty[1]})
    with pytest.raises(InputError, match="node1 and node2 are both on"):
        run("failover", targets=pty[1])


def test_a_silent_port_and_another_protocol_are_refused_with_the_mend(pty):
    far, port = pty
    with pytest.raises(EquipmentError, match=r"no satloop node answers.*satloop flash"):
        greet(port, deadline_s=0.2)
    os.read(far, 4096)

    def answer():
        os.read(far, 4096)
        os.write(far, frame(bytes([1, GREETING, 0, 0, 0])))

    threading.Thread(target=answer, daemon=True).start()
    with pytest.raises(
        EquipmentError, match=r"speaks protocol 1, and this host protocol 2.*satloop flash"
    ):
        greet(port)


def test_a_pi_node_outlives_hosts_that_come_and_go(pi):
    url = pi.start()
    with open_link(url) as abandoned:
        boot_id = abandoned.greeting.boot_id
        for _ in range(2):
            assert run(load_scenario("failover", SHORT), targets={"io3": url}).passed
    assert greet(url).boot_id == boot_id


def test_a_pi_node_on_a_serial_port_outlives_its_cable(tmp_path):
    def plug():
        far, near = os.openpty()
        (tmp_path / "new").symlink_to(os.ttyname(near))
        (tmp_path / "new").replace(tmp_path / "tty")
        os.close(near)
        return far

    def await_greeting(far):
        deadline, data = time.monotonic() + 30, b""
        os.set_blocking(far, False)
        while b"cpython" not in data:
            assert time.monotonic() < deadline
            try:
                data += os.read(far, 4096)
            except OSError:
                time.sleep(0.02)

    far = plug()
    node = [sys.executable, "-m", "satloop_node.shells.pi", "--serial", tmp_path / "tty"]
    with subprocess.Popen(node) as process:
        try:
            await_greeting(far)
            other = plug()
            os.close(far)
            await_greeting(other)
            os.close(other)
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_rigs_power_commands_run_for_a_crash_and_a_restart(tmp_path):
    log = tmp_path / "power; log"

    def switch(word):
        return [
            sys.executable,
            "-c",
            "import sys; open(sys.argv[1], 'a').write(sys.argv[2])",
            str(log),
            word,
        ]

    node = {
        "name": "io3",
        "target": "micropython",
        "power_on": switch("1"),
        "power_off": switch("0"),
    }
    fault = [{"kind": "crash", "node": "io3", "at_s": 12, "duration_s": 6}]
    result = run(load_scenario("failover", SHORT | {"fault": fault}), rig=Rig(node=[node]))
    assert result.summary["handovers"][0]["reason"] == "rebooted"
    assert log.read_text() == "101"
