"""Who may watch and control, over real sockets on loopback."""

import asyncio
import http.client
import json
import signal
import subprocess
import sys

import aiohttp
import pytest

from satloop import EquipmentError
from satloop.demo.access import Access
from satloop.demo.server import KEY_HEADER, listen
from satloop.record import Record, read_summary

KILL = json.dumps({"do": "kill", "name": "ctrl3"})


def ask(port, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {KEY_HEADER if name == "key" else name: value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        text = response.read().decode()
    connection.close()
    return response.status, json.loads(text) if text.startswith("{") else text


def test_only_its_own_page_with_the_key_can_command(stage, serve):
    demo = stage()
    port = serve(demo).port
    key = ask(port, "/session")[1]["key"]
    other_name = f"other.example:{port}"
    for headers in [
        {},
        {"key": "wrong"},
        {"key": key, "Origin": "http://other.example"},
        {"key": key, "Origin": "null"},
        {"key": key, "Origin": f"http://127.0.0.1:{port + 1}"},
        {"key": key, "Host": other_name, "Origin": f"http://{other_name}"},
    ]:
        assert ask(port, "/command", KILL, **headers)[0] == 403, headers
    for path in ("/", "/session", "/frames"):
        assert ask(port, path, Host=other_name)[0] == 403
        assert ask(port, path, Origin="http://other.example")[0] == 403
    assert demo.node("ctrl3")["health"] == "running"
    assert ask(port, "/command", KILL, key=key, Origin=f"http://127.0.0.1:{port}") == (200, {})
    assert demo.node("ctrl3")["health"] == "crashed"


def test_visitors_get_no_key(stage, serve):
    server = serve(stage(), visitors=True)
    key = server.link.split("#key=")[1]
    assert ask(server.port, "/session") == (200, {"key": None})
    assert ask(server.port, "/session", key="é") == (200, {"key": None})
    assert ask(server.port, "/command", KILL)[0] == 403
    assert ask(server.port, "/command", KILL, key=key) == (200, {})


@pytest.mark.parametrize(
    ("host", "on_loopback", "with_visitors"),
    [
        ("localhost:9000", True, True),
        ("[::1]:8765", True, True),
        ("192.0.2.7:8765", False, True),
        ("localhost.other.example", False, False),
        ("127.0.0.1.other.example", False, False),
        ("[", False, False),
        ("", False, False),
    ],
)
def test_the_host_header_is_an_address_or_a_name_of_ours(host, on_loopback, with_visitors):
    assert (Access(visitors=False).refusal(host, None) is None) == on_loopback
    assert (Access(visitors=True).refusal(host, None) is None) == with_visitors


def test_what_is_no_command_or_no_file_of_the_page_is_refused(stage, serve):
    server = serve(stage())
    for body in ["", "[]", b"\xff", '{"do": "explode"}', '{"do": "loss", "values": [1]}']:
        status, answer = ask(server.port, "/command", body, key=server.access.key)
        assert (status, answer["refused"][:13]) == (400, "Not a command")
    assert ask(server.port, "/..%2Fserver.py")[0] == 404
    assert "<title>" in ask(server.port, "/")[1]


def test_a_slow_page_gets_the_present_and_no_backlog(stage, serve):
    demo = stage()
    server = serve(demo, turning=False)

    async def watch():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{server.link}frames") as stream,
        ):
            await stream.send_str("")
            first = await stream.receive_json(timeout=60)
            for _ in range(10):
                demo.fly(6)
            await stream.send_str("")
            return first, await stream.receive_json(timeout=60)

    first, second = asyncio.run(watch())
    assert (first["status"]["time_s"], second["status"]["time_s"]) == (0, 60)
    assert second["scene"] == demo.scene


def test_it_listens_on_loopback_and_names_the_flag_for_a_port_in_use():
    with listen(0, public=False) as taken:
        address, port = taken.getsockname()
        assert address == "127.0.0.1"
        with pytest.raises(EquipmentError, match=f"port {port} is in use.*--port"):
            listen(port, public=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--port", "70000"], "--port 70000"),
        (["--speed", "nan"], "--speed"),
        (["--terminal"], "needs a terminal"),
        (["--play", "nowhere", "--port", "0"], "name the folder of a run"),
        (["swarm", "--play", "."], "--play flies nothing"),
        (["shell"], "needs a formation"),
    ],
)
def test_a_bad_option_is_one_message_and_leaves_nothing(tmp_path, arguments, words):
    line = [sys.executable, "-m", "satloop", "demo", *arguments]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "scheduled"), [([], 0), (["--faults"], 1)])
def test_ctrl_c_saves_the_record(command, tmp_path, flags, scheduled):
    process, link = command("--out", "out", *flags)
    port = int(link.strip("/").rsplit(":")[-1])
    assert ask(port, "/command", KILL, key=ask(port, "/session")[1]["key"]) == (200, {})
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=60)[0].decode()
    assert (process.returncode, "Traceback" in said) == (130, False)
    record = Record(tmp_path / "out")
    assert record.complete
    assert len(record.header["scenario"]["fault"]) == scheduled
    assert read_summary(tmp_path / "out")["passed"]
    assert "ctrl3 crashes" in (tmp_path / "out" / "report.html").read_text()
