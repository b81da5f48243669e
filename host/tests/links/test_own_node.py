"""docs/protocol.md is enough to write a node from."""

import contextlib
import runpy
import socket
import threading
from pathlib import Path

import cbor2
import pytest

import satloop
from satloop.formation.simulation import engine_of
from satloop.rigs.targets import open_link

OWN = runpy.run_path(str(Path(__file__).with_name("own_node.py")))
SCENARIO = """
duration_s = 900
radio = { loss = 0 }
expect = { final_error_m = 0.05, empty_periods = 0 }
satellite = [{ name = "a", controller = "cpu", reference_m = [0, 0, 0], offset_m = [2, -3, 1] }]
node = [
  { name = "eye", satellite = "a", roles = ["sensor"] },
  { name = "jet", satellite = "a", roles = ["actuator"] },
  { name = "cpu", satellite = "a", roles = ["controller"] },
]
"""


@pytest.fixture
def own_node():
    """Starts one on loopback, for one connection."""

    def serve(server):
        port = OWN["Port"]()
        with server, contextlib.suppress(OSError), server.accept()[0] as host:
            host.settimeout(60)
            host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := host.recv(4096):
                host.sendall(port.feed(data))

    def start():
        server = socket.create_server(("127.0.0.1", 0))
        server.settimeout(60)
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        return f"socket://127.0.0.1:{server.getsockname()[1]}"

    return start


@pytest.mark.parametrize("names", [["eye"], ["jet"], ["cpu"], ["eye", "jet", "cpu"]])
def test_it_flies_each_role_beside_our_firmware(own_node, tmp_path, names):
    (tmp_path / "three.toml").write_text(SCENARIO)
    summary = satloop.run(tmp_path / "three.toml", targets={n: own_node() for n in names}).summary
    assert (summary["violations"], summary["warnings"], summary["handovers"]) == ([], [], [])
    assert not any(node["rejected_messages"] for node in summary["timing"]["nodes"].values())


def test_its_rules_for_sending_again_lose_nothing_on_a_bad_line(own_node, tmp_path):
    (tmp_path / "three.toml").write_text(SCENARIO)
    scenario = satloop.load_scenario(tmp_path / "three.toml", {"duration_s": 600, "expect": {}})
    summaries = []
    for corruption in (0, 0.1):
        with satloop.Simulation(scenario, targets={"cpu": own_node()}) as simulation:
            engine_of(simulation).members[2].link.corruption = corruption
            simulation.run_until(600)
            summaries.append(simulation.finish())
    clean, bad = summaries
    assert bad["timing"]["nodes"]["cpu"]["damaged_at_host"] > 20
    assert bad | {"timing": None} == clean | {"timing": None}


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_our_firmware_answers_bad_commands_as_the_page_says(target):
    def exchange(packet):
        return cbor2.loads(link.exchange(packet if type(packet) is bytes else cbor2.dumps(packet)))

    malformed = [b"\xff", [7000, None], [-1, None, []], [7000, None, [[16, bytes(2048)]]]]
    with open_link(target) as link:
        for packet in malformed:
            assert exchange(packet) == [0, None, None, []]
        (refused,) = exchange([5, None, [[18, {"node": 1}]]])[3]
        assert refused[0] == 40 and "nodes" in refused[1]
        unknown, misshapen, early = [99], [23, 0], [30, 1]
        assert exchange([6, None, [unknown, misshapen, [23], early]])[0] == 6
        assert exchange([7, None, [[23]]])[3][0][:3] == [39, 0, len(malformed) + 4]
