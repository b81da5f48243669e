"""A user's Law, written as the manual has it, and the examples."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import satloop
from satloop.formation.simulation import engine_of
from satloop.postmortem.export import export

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
COUNTING = """
class Law:
    def __init__(self, task):
        self.task = task
        if not task.memory:
            task.memory.append(0.0)

    def plan(self, now):
        task = self.task
        task.memory[0] += task.parameters["steps"][1]
        task.log("count", task.memory[0])
        task.log("start_s", now.time_s)
        task.log("sample_y", now.sample[1])
        task.log("sample_age_s", now.sample_age_s)
        for name, other in now.neighbours.items():
            task.log(name, other.offset_m[1])
        return task.mpc(now.state, now.horizon)
"""
SHORT = {"duration_s": 180, "expect": {}, "fault.0.at_s": 60, "radio.loss": 0}


@pytest.fixture
def law(tmp_path, monkeypatch):
    """Writes a module into a folder of its own, and loads `failover` with it."""
    monkeypatch.chdir(tmp_path)

    def load(source=COUNTING, **settings):
        (tmp_path / "mine_rules.py").write_text(source)
        own = {"control.rules": "mine_rules", "control.parameters": {"steps": [0, 0.5]}}
        return satloop.load_scenario("failover", SHORT | own | settings)

    return load


def fly(scenario, **options):
    events = []
    return satloop.run(scenario, listener=events.append, **options), events


def logged(events, name, satellite="sat3"):
    wanted = ("signal", satellite, name)
    return [e for e in events if (e.kind, e.satellite, e.details.get("name")) == wanted]


def counts(events):
    return [(event.node, event.details["value"]) for event in logged(events, "count")]


@pytest.mark.parametrize(
    "targets",
    [
        "cpython",
        "micropython",
        pytest.param({"node2": "stm32-qemu", "io3": "stm32-qemu"}, marks=pytest.mark.board),
    ],
    ids=["cpython", "micropython", "stm32-qemu"],
)
def test_the_memory_goes_on_from_where_the_dead_controller_left_it(law, tmp_path, targets):
    result, events = fly(law(), targets=targets, out=tmp_path / "run")
    nodes, values = zip(*counts(events), strict=True)
    assert result.passed
    assert (nodes[0], nodes[-1]) == ("ctrl3", "node2")
    assert values == tuple(0.5 * count for count in range(1, len(values) + 1))
    (tmp_path / "mine_rules.py").unlink()  # the run's folder keeps a copy
    assert satloop.replay(result.folder).passed


def test_a_rescuer_gets_the_memory_of_the_last_plan_that_was_accepted(law):
    mute = {"kind": "one-way", "node": "ctrl3", "at_s": 60}  # it goes on planning, unheard
    _, events = fly(law(fault=[mute]))
    found = counts(events)
    assert max(value for node, value in found if node == "ctrl3") > 9
    assert next(value for node, value in found if node == "node2") == 0.5 * 10 + 0.5


@pytest.mark.parametrize("node", ["ctrl3", "io3"])
def test_the_memory_outlives_a_reboot_of_either_end(law, node):
    _, events = fly(law(fault=[{"kind": "restart", "node": node, "at_s": 64}]))
    values = [value for _, value in counts(events)]
    assert values == sorted(values)
    assert values[-1] > 12


def test_now_has_the_time_the_sample_and_the_neighbours_in_range(law):
    scenario = law(fault=[], **{"satellite.sat3.offset_m": [0, 0, 0]})
    _, events = fly(scenario)
    assert [e.details["value"] for e in logged(events, "start_s")[:3]] == [6, 12, 18]
    assert {e.details["value"] for e in logged(events, "sample_age_s")} == {6}
    heard = {name: logged(events, name)[-1:] for name in ("sat1", "sat2", "sat4")}
    offsets_m = {name: last[0].details["value"] for name, last in heard.items() if last}
    assert offsets_m == pytest.approx({"sat2": -70, "sat4": 70}, abs=0.01)


WHERE = """
class Law:
    def __init__(self, task):
        self.task = task

    def plan(self, now):
        self.task.log("n", self.task.mean_motion_radps)
        for index, value in enumerate((now.time_s,) + now.reference):
            self.task.log(str(index), value)
        return self.task.mpc(now.state, now.horizon)
"""
# The spare is two hops from the sensor, and so has not heard it before it takes over.
CIRCLING = """
duration_s = 240
orbit = { model = "hcw", semi_major_axis_km = 7000 }
control = { rules = "mine_rules" }
radio = { loss = 0, range_m = 1200 }
sensor = { position_noise_m = 1 }
satellite = [
  {name = "a", controller = "cpu", reference_m = [30, -80, 12], reference_mps = [0.02, -0.05, 0.1]},
  { name = "b", reference_m = [0, 1000, 0] },
  { name = "c", reference_m = [0, 2000, 0] },
]
node = [
  { name = "io", satellite = "a", roles = ["sensor", "actuator"] },
  { name = "cpu", satellite = "b", roles = ["controller"] },
  { name = "relay", satellite = "b", roles = [] },
  { name = "spare", satellite = "c", roles = ["controller"] },
]
fault = [{ kind = "crash", node = "cpu", at_s = 60 }]
"""


def references(events, satellite):
    """Rows of the time and the six values."""
    columns = [logged(events, str(index), satellite) for index in range(7)]
    return np.array([[event.details["value"] for event in each] for each in columns]).T


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "target", ["cpython", "micropython", pytest.param("stm32-qemu", marks=pytest.mark.board)]
)
def test_a_law_knows_its_reference_also_as_a_far_rescuer(tmp_path, target):
    (tmp_path / "mine_rules.py").write_text(WHERE)
    (tmp_path / "circling.toml").write_text(CIRCLING)
    _, events = fly(tmp_path / "circling.toml", targets={"cpu": target, "spare": target})
    n = math.sqrt(398600.4418 / 7000**3)
    assert {event.node for event in logged(events, "n", "a")} == {"cpu", "spare"}
    assert logged(events, "n", "a")[0].details["value"] == pytest.approx(n)
    hill = np.eye(6, k=3)
    hill[[3, 3, 4, 5], [0, 4, 3, 2]] = 3 * n * n, 2 * n, -2 * n, -n * n
    for time_s, *found in references(events, "a"):
        expected = expm(hill * time_s) @ [30, -80, 12, 0.02, -0.05, 0.1]
        np.testing.assert_allclose(found[:3], expected[:3], atol=1e-3)
        np.testing.assert_allclose(found[3:], expected[3:], atol=1e-6)


def test_a_laws_reference_follows_a_manoeuvre(law):
    move = {"satellite": "sat3", "at_s": 60, "within_s": 1500, "reference_m": [0, 40, 20]}
    settings = {"duration_s": 1800, "satellite.sat3.offset_m": [0, 0, 0]}
    with satloop.Simulation(law(WHERE, fault=[], manoeuvre=[move], **settings)) as simulation:
        events, flown = [], {}
        simulation.listen(events.append)
        for time_s in range(6, 1800, 6):
            simulation.run_until(time_s + 1)
            flown[time_s] = engine_of(simulation).world.states[2, :3].copy()
    rows = [row for row in references(events, "sat3") if row[0] in flown]
    assert np.ptp([row[3] for row in rows]) > 15
    assert max(np.linalg.norm(row[1:4] - flown[row[0]]) for row in rows) < 0.05


def test_the_sample_is_unfiltered(law):
    noisy = {"sensor.position_noise_m": 1, "satellite.sat3.offset_m": [0, 0, 0], "duration_s": 600}
    _, events = fly(law(fault=[], **noisy))
    samples = [event.details["value"] for event in logged(events, "sample_y")]
    assert math.sqrt(sum(y * y for y in samples) / len(samples)) == pytest.approx(1, abs=0.25)


def test_what_is_logged_is_in_the_report_and_the_export(law, tmp_path):
    source = COUNTING.replace('"count"', '"=<b>count"')
    result, events = fly(law(source), out=tmp_path / "run")
    assert "Logged by the law: =&lt;b&gt;count" in (result.folder / "report.html").read_text()
    export(result.folder)
    with (result.folder / "csv" / "signals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["t_s", "satellite", "node", "name", "value"]
    assert len(rows) == sum(event.kind == "signal" for event in events)
    assert (rows[0]["name"], rows[0]["value"]) == ("'=<b>count", "0.5")


@pytest.mark.parametrize("target", ["cpython", "micropython"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("append(0.0)", "extend([0.0] * 17)", "task.memory has 17 numbers; keep it to 16"),
        ("append(0.0)", "extend([0.0, float('inf')])", r"task.memory\[1\] is inf; keep finite"),
        ('"steps"', '"stpes"', r"no parameter stpes; add it .*mine_rules.py, line 10"),
        ("now.time_s", "now.time", r"there is no time; there are .*mine_rules.py, line 12"),
        ("now.time_s", "float('nan')", r"task.log takes .*mine_rules.py, line 12"),
        ("return task.mpc", "task.mpc", "the control law gave fewer inputs than the horizon"),
        ("task.mpc(now.state, now.horizon)", "1, 2, 3", "gave 1 as an input; give three numbers"),
    ],
    ids=["long", "infinite", "parameter", "attribute", "log", "no-return", "one-input"],
)
def test_a_mistake_stops_the_run_with_its_cause(law, tmp_path, target, old, new, cause):
    result, _ = fly(law(COUNTING.replace(old, new)), targets={"node1": target}, out=tmp_path / "r")
    (violation,) = result.summary["violations"]
    assert (violation["check"], violation["node"]) == ("node", "node1")
    assert re.search(cause, violation["message"])
    assert (result.folder / "report.html").exists()


def test_a_law_that_exits_fails_the_run_and_does_not_end_the_host(law):
    result, _ = fly(law(COUNTING.replace("return task.mpc", "raise SystemExit(0)  #")))
    (violation,) = result.summary["violations"]
    assert re.search("SystemExit.*mine_rules.py, line 17", violation["message"])


def test_a_misspelt_parameter_is_refused(law):
    with pytest.raises(
        satloop.InputError, match=r"parameters\.step: unknown; did you mean 'steps'"
    ):
        satloop.load_scenario(law(), {"control.parameters.step": 1})
    with pytest.raises(satloop.InputError, match=r"parameters\.steps: should be a finite number"):
        satloop.load_scenario(law(), {"control.parameters.steps": "two"})


@pytest.mark.board
def test_a_board_with_a_stale_copy_is_named(law, tmp_path):
    from satloop.boards.emulator import flashed_emulator

    law()
    with flashed_emulator(include=[tmp_path / "mine_rules.py"]) as board:
        scenario = law(COUNTING + "\nEDITED = True\n")
        with pytest.raises(satloop.EquipmentError, match=r"node2 .*mine_rules.py is stale; flash"):
            satloop.run(scenario, targets={"node2": board.port})


@pytest.mark.parametrize("name", ["integrator", "consensus", "keep_clear"])
@pytest.mark.parametrize("target", ["cpython", pytest.param("micropython", marks=pytest.mark.slow)])
def test_each_example_passes(name, target):
    assert satloop.run(EXAMPLES / f"{name}.toml", targets=target).summary["violations"] == []


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("integrator", "final_error_m"),
        ("consensus", "separation_m"),
        ("keep_clear", "separation_m"),
    ],
)
def test_the_built_in_law_fails_each_example(name, key):
    scenario = satloop.load_scenario(EXAMPLES / f"{name}.toml", {"control.rules": "built-in"})
    assert [each["check"] for each in satloop.run(scenario).summary["violations"]] == [
        f"expect.{key}"
    ]


def test_the_integrator_hands_over_with_no_jump_in_thrust():
    _, events = fly(EXAMPLES / "integrator.toml")
    biases = logged(events, "bias", "sail")
    last = [event for event in biases if event.node == "sail-cpu"][-1].details["value"]
    first = next(event for event in biases if event.node == "spare").details["value"]
    assert last > 1e-5
    assert first == pytest.approx(last, rel=0.1)


def test_a_campaign_sweeps_laws_and_parameters_on_the_same_seeds(law, tmp_path):
    (tmp_path / "idle_rules.py").write_text(
        "def plan(state, n, step, limit):\n return [(0, 0, 0)] * n"
    )
    sweep = ["control.rules=built-in,mine_rules,idle_rules", "control.parameters.steps=[0,1],[0,2]"]
    result = satloop.run_campaign(law(), runs=2, sweep=sweep, out=tmp_path / "laws", jobs=1)
    fuel = [point["delta_v_mps"]["mean"] for point in result.summary["points"]]
    assert fuel[:4] == pytest.approx([fuel[0]] * 4, rel=1e-3)  # that one wraps the built-in law
    assert (fuel[0] > 0.1, fuel[4:]) == (True, [0, 0])
    header = re.search("The sweep.*?</thead>", (result.folder / "report.html").read_text(), re.S)[0]
    assert all(title in header for title in ("Final error", "Fuel", "Handover"))
