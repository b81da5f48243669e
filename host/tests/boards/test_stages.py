"""An actuator's stages fly on a new Black Pill that was flashed for them, and replay exactly."""

import pytest

from satloop import Simulation, replay
from satloop.errors import EquipmentError

pytestmark = pytest.mark.board

NODES = """
[[node]]
name = "io"
satellite = "a"
roles = ["sensor", "actuator"]

[[node]]
name = "cpu"
satellite = "a"
roles = ["controller"]
"""
MANOEUVRE = """
duration_s = 900
control = { max_acceleration_mps2 = 0.0007 }
manoeuvre = [{ satellite = "a", at_s = 60, within_s = 700, reference_m = [0, 980, 0] }]
expect = { final_error_m = 0.5, peak_error_m = 2, strict = true }
satellite = [{ name = "a", controller = "cpu", reference_m = [0, 1000, 0] }]
"""
DERELICT = """
duration_s = 1200
orbit = { model = "hcw" }
control = { max_acceleration_mps2 = 0.001 }
radio = { range_m = 2000 }
safety = { keep_out_m = 15 }

[[satellite]]
name = "a"
controller = "cpu"
reference_m = [0, 0, 0]

[[satellite]]
name = "derelict"
reference_m = [50.958, -43.57, 0.11]
reference_mps = [-0.1232855, -0.0310951, 0.000183]

[[node]]
name = "gnss"
satellite = "derelict"
roles = ["sensor"]
"""
ONE_NOZZLE = """
duration_s = 3000
orbit = { epoch = 2021-03-20T12:00:00Z }
spacecraft = { mass_kg = 4, max_thrust_n = 350e-6 }
control = { tolerance_m = 10 }
thruster = { slew_deg_s = 1, in_shadow = false }
satellite = [{ name = "a", controller = "cpu", reference_m = [0, 200, 0], offset_m = [3, 20, 5] }]
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "case.toml").write_text(text + NODES)
        return tmp_path / "case.toml"

    return write


@pytest.mark.parametrize("text", [MANOEUVRE, DERELICT, ONE_NOZZLE], ids=["burn", "dodge", "turn"])
def test_it_flies_as_in_process_and_replays_exactly(black_pill, command, file, tmp_path, text):
    command("flash", black_pill.port, "--for", file(text), "--node", "io")
    flown = []
    for targets, out in (({}, None), ({"io": black_pill.port}, tmp_path / "run")):
        with Simulation(file(text), targets=targets, out=out) as run:
            run.run_until(run.scenario.duration_s)
            summary = run.finish()
        assert summary["violations"] == []
        flown.append(summary["satellites"]["a"]["delta_v_mps"])
    assert flown[0] > 0.005
    assert flown[1] == pytest.approx(flown[0], rel=0.02)
    assert replay(tmp_path / "run", targets={"io": black_pill.port}, tolerance=0).passed


def test_an_order_in_mid_run_needs_the_part_and_then_flies(black_pill, command, file):
    path = file(MANOEUVRE.replace("manoeuvre =", "# "))
    order = {"within_s": 700, "reference_m": [0, 980, 0]}
    command("flash", black_pill.port, "--for", path, "--node", "io")
    with Simulation(path, targets={"io": black_pill.port}) as run:
        with pytest.raises(EquipmentError, match="--node io --with burns`"):
            run.manoeuvre("a", **order)
        run.run_until(30)
        assert not run.finished
    command("flash", black_pill.port, "--for", path, "--node", "io", "--with", "burns")
    with Simulation(path, targets={"io": black_pill.port}) as run:
        run.run_until(30)
        run.manoeuvre("a", **order)
        run.run_until(900)
        summary = run.finish()
    assert summary["violations"] == []
    assert summary["satellites"]["a"]["delta_v_mps"] > 0.02
