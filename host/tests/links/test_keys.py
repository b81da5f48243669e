"""`satloop-node --key-file`: only a host with the same key reaches the node."""

import contextlib
import hmac
import os
import select
import socket
import stat
import subprocess
import sys

import pytest

from satloop import EquipmentError, InputError, Simulation, load_scenario, run
from satloop.links import greet, keyed
from satloop.links.commands import command
from satloop.rigs.rig import load_rig
from satloop.rigs.targets import open_link
from satloop_node.shells import door, keys
from satloop_node.shells import pi as shell
from satloop_protocol import channel

SHORT = {"duration_s": 60, "orbit.model": "hcw", "expect": {}, "fault": []}
KEY = b"0123456789abcdef" * 4
HELLO = b"satloop-key-1\n"
CONNECT = channel.handshake(channel.CONNECT, 42)


def node(*options):
    words = [sys.executable, "-m", "satloop_node.shells.pi", *map(str, options)]
    return subprocess.run(words, capture_output=True, text=True, timeout=60)


@pytest.fixture
def key(tmp_path):
    (tmp_path / "pi.key").write_bytes(KEY + b"\n")
    return tmp_path / "pi.key"


@pytest.fixture
def url(pi, key):
    return pi.start("--key-file", key)


class Client:
    """The host's end as docs/protocol.md tells it, with none of our code."""

    def __init__(self, url):
        self.line = socket.create_connection(("127.0.0.1", int(url.split(":")[-1])), timeout=20)
        self.file = self.line.makefile("rb")
        self.sent = b""

    def close(self):
        self.file.close()
        self.line.close()

    def send(self, data):
        self.sent += data
        self.line.sendall(data)

    def record(self, sender, number, data):
        signed = sender + number.to_bytes(8, "big") + data
        return len(data).to_bytes(2, "big") + data + hmac.digest(self.key, signed, "sha256")

    def prove(self, key):
        ours = os.urandom(32)
        self.send(HELLO + ours)
        assert self.file.read(len(HELLO)) == HELLO
        self.key = hmac.digest(key, HELLO + ours + self.file.read(32), "sha256")
        self.send(self.record(b"H", 0, b""))

    def next_data(self, number):
        size = self.file.read(2)
        rest = self.file.read(int.from_bytes(size, "big") + 32)
        assert size + rest == self.record(b"N", number, rest[:-32])
        return rest[:-32]

    def until_closed(self):
        with contextlib.suppress(ConnectionResetError):
            return self.file.read()
        return b""


@pytest.fixture
def client(url):
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(contextlib.closing(Client(url)))


def test_a_rig_names_the_key_from_its_own_folder_and_the_run_is_the_same(url, tmp_path):
    (tmp_path / "bench").mkdir()
    (tmp_path / "bench/copy + 100%.key").write_bytes(KEY + b"\r\n")
    rig = tmp_path / "bench/rig.toml"
    rig.write_text(f'node = [{{name = "node2", target = "{url}", key_file = "copy + 100%.key"}}]')
    scenario = load_scenario("failover", SHORT)
    result = run(scenario, rig=rig, out=tmp_path / "run")
    assert result.passed
    assert result.summary["satellites"] == run(scenario).summary["satellites"]
    assert not any(KEY in path.read_bytes() for path in result.folder.glob("*.*"))


def test_a_url_can_name_the_key(url, key, satloop):
    assert "protocol 2" in satloop("boards", f"{url}?key_file=pi.key", cwd=key.parent).stdout


def test_the_manuals_handshake_is_the_nodes(client):
    host = client()
    host.prove(KEY)
    assert host.next_data(0) == b""
    assert b"cpython" in host.next_data(1)
    host.send(host.record(b"H", 1, CONNECT))
    assert host.next_data(2).startswith(b"~\x02\x80\x2a")


def test_a_host_with_no_key_or_another_is_told_so(url, tmp_path):
    with pytest.raises(EquipmentError, match=r"asks for its key.*key_file"):
        greet(url)
    (tmp_path / "other.key").write_bytes(KEY[::-1])
    with pytest.raises(EquipmentError, match=r"did not accept the key in .*other\.key"):
        greet(f"{url}?key_file={tmp_path}/other.key")


@pytest.mark.parametrize("greeting_comes_first", [False, True])
def test_a_host_with_a_key_refuses_a_node_that_has_none(pi, key, monkeypatch, greeting_comes_first):
    def slowly(port):
        assert select.select([port._socket], [], [], 20)[0]

    if greeting_comes_first:
        monkeypatch.setattr(keyed.KeyedPort, "_reconfigure_port", slowly)
    with pytest.raises(EquipmentError, match=r"uses no key.*--key-file"):
        greet(f"{pi.start()}?key_file={key}")


def test_a_host_does_not_wait_for_ever_on_a_silent_port(key, monkeypatch):
    monkeypatch.setattr(keyed, "PROOF_DEADLINE_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"socket://127.0.0.1:{silent.getsockname()[1]}?key_file={key}"
        with pytest.raises(EquipmentError, match="nothing asked for the key"):
            greet(url)


def test_callers_without_the_key_learn_nothing_and_leave_a_session_alone(url, key, client):
    earlier = client()
    earlier.prove(KEY)
    assert earlier.next_data(0) == b""
    with open_link(f"{url}?key_file={key}") as link:
        before = link.exchange(command(0, [[23]]))
        for _ in range(100):
            client()  # silent, and more than the node keeps waiting
        plain, wrong, repeat, long = client(), client(), client(), client()
        plain.send(CONNECT)
        assert plain.until_closed() == keys.ASK_FOR_KEY
        wrong.prove(KEY[::-1])
        assert wrong.until_closed() == b""
        for caller, data in ((repeat, earlier.sent), (long, HELLO + b"\xff" * 40)):
            caller.send(data)
            assert len(caller.until_closed()) <= len(HELLO) + 32
        # The same session still answers, and its counts of bad input have not moved.
        assert link.exchange(command(0, [[23]])) == before


@pytest.mark.parametrize("fault", ["altered", "repeated", "echoed"])
def test_a_record_that_the_host_did_not_sign_ends_the_connection(client, fault):
    host = client()
    host.prove(KEY)
    host.next_data(0), host.next_data(1)
    host.send(
        {
            "altered": host.record(b"H", 1, CONNECT).replace(b"\x40\x2a", b"\x40\x2b"),
            "repeated": host.record(b"H", 0, CONNECT),
            "echoed": host.record(b"N", 1, CONNECT),
        }[fault]
    )
    assert host.until_closed() == b""


def test_a_host_with_the_key_takes_over_from_one_that_never_hung_up(url, key):
    with open_link(f"{url}?key_file={key}") as abandoned:
        assert greet(f"{url}?key_file={key}").boot_id == abandoned.greeting.boot_id


def test_in_real_time_a_keyed_node_that_comes_back_is_let_in_again(pi, url, key):
    scenario = load_scenario("failover", SHORT | {"duration_s": 3000})

    def until(health):
        assert simulation.run_until(3000, lambda event: event.details.get("health") == health)

    with Simulation(scenario, targets=f"ctrl3={url}?key_file={key}", realtime=15) as simulation:
        pi.kill()
        until("crashed")
        pi.start("--key-file", key)
        until("running")


def test_records_may_come_a_byte_at_a_time_and_be_of_any_length():
    host, node = keys.Keyed(KEY, is_host=True), keys.Keyed(KEY, is_host=False)

    def trickle(end, wire):
        results = [end.receive(wire[at : at + 1]) for at in range(len(wire))]
        return [b"".join(each) for each in zip(*results, strict=True)]

    wire = host.hello()
    for end in (node, host, node, host):
        assert not host.proven
        _, wire = trickle(end, wire)
    assert host.proven and node.proven
    assert trickle(node, host.sign(CONNECT)) == [CONNECT, b""]
    assert host.receive(node.sign(bytes(70_000))) == (bytes(70_000), b"")


def test_a_caller_that_stays_silent_is_turned_away(monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as server:
        entrance = door.Door(server, KEY)
        with socket.create_connection(server.getsockname(), timeout=20) as caller:
            assert entrance.attend([server]) is None and len(entrance.watched()) == 2
            monkeypatch.setattr(door, "_PROOF_DEADLINE_S", -1)
            assert entrance.attend([]) is None
            assert caller.recv(1) == b""
    assert "turned away 127.0.0.1: it showed no key in time" in capsys.readouterr().err


def test_a_new_key_is_private_and_never_replaces_a_file(tmp_path):
    first, second = tmp_path / "a.key", tmp_path / "b.key"
    assert node("--new-key", first).returncode == node("--new-key", second).returncode == 0
    made = keys.read_key(first)
    assert len(bytes.fromhex(made.decode())) == 32 and made != keys.read_key(second)
    assert stat.S_IMODE(first.stat().st_mode) == 0o600
    again = node("--new-key", first)
    assert again.returncode == 2 and "File exists" in again.stderr
    assert keys.read_key(first) == made


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_text(" \n" * 20), "16 to 1024 bytes"),
        (lambda path: path.write_text("missing"), "16 to 1024 bytes"),
        (lambda path: path.write_text("x" * 2000), "16 to 1024 bytes"),
        (os.mkdir, "not a plain file"),
        (os.mkfifo, "not a plain file"),
    ],
)
def test_neither_end_goes_on_without_a_sound_key(tmp_path, make, cause):
    make(tmp_path / "pi.key")
    done = node("--listen", 0, "--key-file", tmp_path / "pi.key")
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr
    with socket.socket() as unheard, pytest.raises(EquipmentError, match=f"{cause}.*--new-key"):
        unheard.bind(("127.0.0.1", 0))
        greet(f"socket://127.0.0.1:{unheard.getsockname()[1]}?key_file={tmp_path}/pi.key")


def test_a_key_is_refused_where_it_would_guard_nothing(key, tmp_path):
    assert "with --listen" in node("--serial", "-", "--key-file", key).stderr
    rig = tmp_path / "rig.toml"
    rig.write_text('node = [{name = "a", target = "micropython", key_file = "pi.key"}]')
    with pytest.raises(InputError, match=r"key_file.*only a socket://"):
        load_rig(rig)


@pytest.mark.parametrize(
    ("bound", "with_key", "warns"),
    [("0.0.0.0", False, True), ("0.0.0.0", True, False), ("127.0.0.1", False, False)],
)
def test_an_open_port_with_no_key_warns(key, monkeypatch, capsys, bound, with_key, warns):
    class Unbound(socket.socket):
        """So that the test opens no port to the network."""

        def getsockname(self):
            return bound, 7000

    def stop(*_):
        raise KeyboardInterrupt

    options = ["--listen", f"{bound}:7000"] + ["--key-file", str(key)] * with_key
    monkeypatch.setattr(sys, "argv", ["satloop-node", *options])
    monkeypatch.setattr(shell.signal, "signal", lambda *_: None)
    monkeypatch.setattr(shell, "Door", stop)
    with Unbound() as server, pytest.raises(SystemExit):
        monkeypatch.setattr(socket, "create_server", lambda *_, **__: server)
        shell.main()
    assert ("can take this node over" in capsys.readouterr().err) == warns
