"""A node that cannot fit its board is refused before the run. The table has its own benchmark."""

from dataclasses import replace

import pytest

from satloop import Simulation, load_scenario
from satloop.boards.emulator import flashed_emulator
from satloop.errors import EquipmentError
from satloop.formation.design.board_fit import Fit, heap_rows, row_bytes
from satloop.formation.design.provisioning import Design
from satloop.image.folders import board_files
from satloop.image.frozen import frozen_version
from satloop.links import Greeting, greet

on_board = pytest.mark.board
CRASH = {"at_s": 18, "kind": "crash", "node": "ctrl3"}
NODE2 = 1
F401 = Greeting(2, 0, 260, "0.1.0", "micropython", "NUCLEO-F401RE with STM32F401xE", 53_000)


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("failover", {"control.margin": 14, "fault": [CRASH]})


@pytest.fixture(scope="module")
def most_tasks(scenario):
    design = Design(scenario)
    return lambda greeting: Fit(scenario, design, NODE2, greeting, False).most_tasks("PORT")


@pytest.mark.parametrize("frozen", [False, True])
def test_the_table_has_a_row_for_each_part(scenario, frozen):
    assert row_bytes(frozen).keys() == heap_rows(scenario, Design(scenario), NODE2, 1, False).keys()


def test_an_f401_is_a_controller_only_when_frozen(most_tasks):
    with pytest.raises(EquipmentError, match=r"controller role.*NUCLEO_F401RE.*--frozen"):
        most_tasks(F401)
    assert most_tasks(replace(F401, firmware=frozen_version())) >= 2


def test_more_burns_than_the_heap_holds_are_refused(scenario):
    greeting = replace(F401, parts="*", heap_bytes=60_000)
    fit = Fit(scenario, Design(scenario), scenario.node_names.index("io3"), greeting, False)
    fit.check_burns(24, "PORT")
    with pytest.raises(EquipmentError, match=r"io3 would hold 900 burns.*has room for \d+; order"):
        fit.check_burns(900, "PORT")


def test_older_firmware_is_refused_a_setting_that_it_would_pass_over(scenario):
    older = replace(F401, heap_bytes=80_000)
    safe = load_scenario(scenario, {"safety.keep_out_m": 5})
    io3 = scenario.node_names.index("io3")
    assert Fit(scenario, Design(scenario), io3, older, False).misfit(0, "PORT") is None
    assert "older firmware" in Fit(safe, Design(safe), io3, older, False).misfit(0, "PORT")


def test_a_chip_that_cannot_run_the_image_is_refused_by_a_run_too(most_tasks):
    with pytest.raises(EquipmentError, match="The STM32F7 keeps code in a cache"):
        most_tasks(replace(F401, machine="F7DISC with STM32F746"))


def test_a_frozen_board_is_not_told_to_freeze(most_tasks):
    with pytest.raises(EquipmentError, match="fewer roles") as refused:
        most_tasks(replace(F401, firmware=frozen_version(), heap_bytes=20_000))
    assert "frozen" not in str(refused.value)


def test_the_heap_limits_the_tasks_that_a_node_bids_for(most_tasks):
    unknown = replace(F401, machine="a board with no profile")
    limits = [most_tasks(replace(unknown, heap_bytes=n)) for n in (100_000, 120_000, 2**21, 0)]
    assert 1 <= limits[0] < limits[1] < limits[2] == limits[3] == 255


def test_a_profile_still_limits_tasks_and_its_heap_only_describes(
    most_tasks, tmp_path, monkeypatch
):
    (tmp_path / "mine.toml").write_text(
        'machine = "MINE"\nring_bytes = 260\nheap_kib = 1\nmax_tasks = 1\n'
        'roles = ["sensor", "actuator", "controller"]\n'
    )
    monkeypatch.setenv("SATLOOP_PROFILES", str(tmp_path))
    assert most_tasks(replace(F401, machine="MINE", heap_bytes=200_000)) == 1


@on_board
def test_a_small_stock_board_is_refused_for_one_node_and_flies_another(scenario, tmp_path):
    with flashed_emulator(heap_kib=60) as board:
        assert 58 * 1024 < greet(board.port).heap_bytes < 60 * 1024
        with pytest.raises(EquipmentError, match=r"node2 needs at least .* KiB.*frozen firmware"):
            Simulation(scenario, targets={"node2": board.port}, out=tmp_path / "run")
        assert not (tmp_path / "run").exists()
        with Simulation(scenario, targets={"io3": board.port}) as run:
            run.run_until(60)
            assert run.finish()["violations"] == []


@on_board
def test_a_heap_that_runs_out_all_the_same_names_the_mend(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "greedy_rules.py").write_text(
        "def plan(state, horizon, *_):\n"
        "    bytearray(200_000)\n"
        "    return [(0.0, 0.0, 0.0)] * horizon\n"
    )
    scenario = load_scenario("failover", {"control.rules": "greedy_rules"})
    with Simulation(scenario, targets={"node2": "stm32-qemu"}) as run:
        run.run_until(30)
        (violation,) = run.finish()["violations"]
    assert "MemoryError" in violation["message"]
    assert "frozen firmware" in violation["message"]


@on_board
def test_a_frozen_f401_takes_every_role_and_two_tasks_run_after_run(
    scenario, tmp_path, monkeypatch
):
    profile = (board_files() / "profiles/NUCLEO_F401RE.toml").read_text()
    (tmp_path / "F401.toml").write_text(profile.replace("NUCLEO-F401RE", "satloop-qemu"))
    with flashed_emulator(frozen=True, heap_kib=53) as board:
        monkeypatch.setenv("SATLOOP_PROFILES", str(tmp_path))
        for _ in range(3):
            with Simulation(scenario, targets={"node2": board.port}) as run:
                run.run_until(120)
                summary = run.finish()
            assert summary["violations"] == []
            assert summary["satellites"]["sat3"]["controller"] == "node2"


@on_board
def test_a_stock_f401_senses_actuates_and_guards(tmp_path, monkeypatch):
    profile = (board_files() / "profiles/NUCLEO_F401RE.toml").read_text()
    (tmp_path / "F401.toml").write_text(profile.replace("NUCLEO-F401RE", "satloop-qemu"))
    wrong = load_scenario("failover", {"fault": [CRASH | {"kind": "wrong-plans"}]})
    with flashed_emulator(heap_kib=60) as board:
        monkeypatch.setenv("SATLOOP_PROFILES", str(tmp_path))
        with Simulation(wrong, targets={"io3": board.port}) as run:
            run.run_until(180)
            summary = run.finish()
    assert summary["violations"] == []
    assert [each["reason"] for each in summary["handovers"]] == ["wrong-plans"]
