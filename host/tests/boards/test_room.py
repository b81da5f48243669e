"""A small board holds only some parts of the firmware, and flies what those are for."""

import re
import shlex
from pathlib import Path

import pytest

from satloop import Simulation, load_scenario, replay, solve
from satloop.boards.flashing import flash
from satloop.boards.missing import require_parts
from satloop.errors import EquipmentError
from satloop.image.parts import held_parts
from satloop.image.profiles import profile_named, room_bytes
from satloop.rigs.targets import open_link

pytestmark = pytest.mark.board
EXAMPLES = Path(__file__).parents[3] / "examples"
FACTORY_FILES = {"pybcdc.inf": 2597, "README.txt": 526}
CRASH = {"at_s": 18, "kind": "crash", "node": "ctrl3"}


def fly(scenario, node, board, periods=4):
    with Simulation(scenario, targets={node: board.port}) as run:
        run.run_until(periods * scenario.control.period_s)
        summary = run.finish()
    assert summary["violations"] == []
    return summary


def files_and_room(prompt, board):
    with prompt(board.port) as repl:
        sizes = {each.name: each.st_size for each in repl.fs_listdir()}
        return sizes, 512 * repl.eval("__import__('os').statvfs('/flash')[3]")


def test_a_new_black_pill_flies_failover_and_keeps_its_files(black_pill, command, prompt):
    scenario = load_scenario("failover", {"fault": [CRASH]})
    assert files_and_room(prompt, black_pill)[1] + 2 * 512 == room_bytes(None)
    assert re.search(r"left out:\n  \w+: for ", command("flash", black_pill.port))
    assert fly(scenario, "node2", black_pill, 40)["satellites"]["sat3"]["controller"] == "node2"
    assert "Copied 0 files" in command("flash", black_pill.port)

    command("flash", black_pill.port, "--for", "failover", "--node", "node2")
    assert fly(scenario, "node2", black_pill, 40)["satellites"]["sat3"]["controller"] == "node2"
    sizes, free_bytes = files_and_room(prompt, black_pill)
    assert FACTORY_FILES.items() <= sizes.items()
    assert free_bytes >= 4096


def test_a_new_nucleo_gets_all_that_the_last_release_gave_it(board, image, prompt):
    with prompt(board.port) as repl:
        for name in FACTORY_FILES:
            repl.fs_rmfile(name)
    nucleo = profile_named("NUCLEO_F411RE")
    assert files_and_room(prompt, board)[1] + 2 * 512 == room_bytes(nucleo)
    assert set(held_parts(None)) <= set(held_parts(flash(board.port, image).greeting.parts))


@pytest.mark.parametrize(
    ("source", "settings", "node"),
    [
        ("failover", {}, "ctrl3"),
        ("failover", {"control.max_speed_mps": 5, "sensor.position_noise_m": 0.1}, "node2"),
        ("failover", {"thruster.min_impulse_mps": 1e-4, "control.tolerance_m": 5}, "node2"),
        (EXAMPLES / "consensus.toml", {}, 0),
        ("failover", {"control.rules": "idle_rules", "name": "of no file"}, "node2"),
    ],
)
def test_a_missing_part_is_refused_with_a_command_that_mends_it(
    board, command, tmp_path, monkeypatch, source, settings, node
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "idle_rules.py").write_text("def bid(*_):\n    return 1.0\n")
    scenario = load_scenario(source, settings)
    node = scenario.node_names[node] if isinstance(node, int) else node
    command("flash", board.port, "--for", "shell")
    with pytest.raises(EquipmentError, match=f"{node} needs the firmware's parts") as refused:
        Simulation(scenario, targets={node: board.port}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    command(*shlex.split(str(refused.value).split("`satloop ")[-1].rstrip("`")))
    fly(scenario, node, board)


def test_a_solve_a_replay_and_a_constellation_are_refused_a_missing_part(board, command, tmp_path):
    with Simulation("failover", out=tmp_path / "run") as flight:
        flight.run_until(6)
        flight.finish()
    command("flash", board.port, "--for", "failover", "--node", "io3")
    with pytest.raises(EquipmentError, match=r"part controller .* --with controller`"):
        solve("failover", [[1, 0, 0, 0, 0, 0]], target=board.port)
    with pytest.raises(EquipmentError, match="node2 needs the firmware's part controller"):
        replay(tmp_path / "run", targets={"node2": board.port})
    with open_link(board.port) as link, pytest.raises(EquipmentError, match="--for shell`"):
        require_parts(link, ["station"], load_scenario("shell"))
