"""A law in C flies as the same law does in Python, on every target."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import satloop
from satloop.boards.emulator import Emulator
from satloop.boards.flashing import flash
from satloop.image.build import build_image
from satloop.postmortem.export import export

PD_IN_C = """
#include "satloop_law.h"

int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]) {
    float state[6], ki = satloop_parameter(task, "ki");
    for (int i = 0; i < 6; i++) state[i] = now->state[i];
    task->memory[0] += state[1] * task->period_s;
    satloop_log(task, "integral", task->memory[0]);
    for (int k = 0; k < now->horizon; k++) {
        for (int i = 0; i < 3; i++) inputs[k][i] = -state[i] / 2500 - state[i + 3] / 25;
        inputs[k][1] -= ki * task->memory[0];
        satloop_step(task, state, inputs[k]);
    }
    return 0;
}
"""
PD_IN_PYTHON = """
class Law:
    def __init__(self, task):
        self.task = task
        if not task.memory:
            task.memory.append(0.0)

    def plan(self, now):
        task, state = self.task, now.state
        task.memory[0] += state[1] * task.period_s
        task.log("integral", task.memory[0])
        bias = -task.parameters["ki"] * task.memory[0]
        for _ in range(now.horizon):
            thrust = [-state[i] / 2500 - state[i + 3] / 25 for i in range(3)]
            thrust[1] += bias
            yield thrust
            state = task.step(state, thrust)
"""
FAILOVER = {"duration_s": 240, "expect": {}, "fault.0.at_s": 60}
FLOAT32 = 2.0**-23

# Expressions that read the same in both languages, but for `->`.
FIELDS = [
    *("task.period_s", "task.limit_mps2", "task.mean_motion_radps"),
    *("now.time_s", "now.horizon", "now.sample_age_s"),
    *(f"now.{name}[{i}]" for name in ("state", "reference", "sample") for i in range(6)),
    *(f"other.{name}[{i}]" for name in ("offset_m", "offset_mps") for i in range(3)),
    *(f"other.state[{i}]" for i in range(6)),
    "other.age_s",
]
SEEING_IN_C = """
    const satloop_neighbour *other = satloop_find_neighbour(now, "sat2");
    if (!other || strcmp(task->satellite, "sat3")) return 0;
    int count;
    const float *gains = satloop_parameter_list(task, "gains", &count);
    satloop_log(task, "gains", count * gains[2] + satloop_has_parameter(task, "absent"));
    satloop_log(task, "neighbours", now->neighbour_count);
""" + "".join(f'satloop_log(task, "{each}", {each.replace(".", "->")});' for each in FIELDS)
SEEING_IN_PYTHON = """
class Law:
    def __init__(self, task):
        self.task = task

    def plan(self, now):
        task, other = self.task, now.neighbours.get("sat2")
        if other and task.satellite == "sat3":
            task.log("gains", len(task.parameters["gains"]) * task.parameters["gains"][2])
            task.log("neighbours", len(now.neighbours))
            {}
        return [(0, 0, 0)] * now.horizon
""".format("; ".join(f'task.log("{each}", {each})' for each in FIELDS))

ORDINARY = {
    "my_rules/law.c": """
#include <math.h>
#include <stdio.h>
#include <string.h>
#include "satloop_law.h"
#include "tables.h"

int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]) {
    static int calls;
    static float history[200];
    memmove(history + 1, history, sizeof history - sizeof *history);
    history[0] = *next_prime++;
    float x = ++calls;
    printf("%d\\n", calls);
    satloop_log(task, "primes", 100 * history[0] + history[1]);
    satloop_log(task, "floats", CURVES[calls % 2](x) + atan2f(x, 2) + sqrtf(x) + expf(-x));
    satloop_log(task, "doubles", (pow(1 + 1e-9 * x, 3) - 1) * 1e9);
    satloop_log(task, "letters", strlen(task->satellite) + strlen(WORDS[calls % 2]));
    return 0;
}
""",
    "my_rules/data/tables.h": """
extern int *next_prime;
extern float (*const CURVES[])(float);
extern const char *WORDS[];
""",
    "my_rules/data/tables.c": """
#include <math.h>
static int primes[] = {2, 3, 5, 7, 11, 13, 17, 19, 23};
int *next_prime = primes;
float (*const CURVES[])(float) = {sinf, cosf};
const char *WORDS[] = {"even", "odd"};
int main(void) { return 1; }
""",
}


def on_a_board(*values, **options):
    return pytest.param(*values, marks=[pytest.mark.board, pytest.mark.timeout(400)], **options)


def thrust_of(folder):
    export(folder, folder / "csv")
    with (folder / "csv" / "satellites.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["satellite"] == "sat3"]
    return np.array([[float(row[f"thrust_{axis}_mps2"]) for axis in "xyz"] for row in rows])


@pytest.mark.parametrize(
    "targets",
    [
        "cpython",
        "micropython",
        on_a_board({"ctrl3": "stm32-qemu", "node2": "stm32-qemu"}, id="stm32-qemu"),
    ],
)
def test_it_flies_a_failover_as_its_twin_in_python_does(write, fly, tmp_path, targets):
    write({"c_rules.c": PD_IN_C, "python_rules.py": PD_IN_PYTHON})
    settings = FAILOVER | {"control.parameters": {"ki": 2e-7}}
    in_c, twin = (
        fly(
            satloop.load_scenario("failover", settings | {"control.rules": name}),
            targets=where,
            out=tmp_path / name,
        )
        for name, where in (("c_rules", targets), ("python_rules", "cpython"))
    )
    assert in_c.violations == []
    nodes = [event.node for event in in_c.signals if event.satellite == "sat3"]
    integrals = in_c.logged("integral", "sat3")
    handover = nodes.index("node2")
    assert set(nodes[:handover]) == {"ctrl3"}
    assert abs(integrals[handover]) > 5 * abs(integrals[0])  # it has not begun again
    assert integrals == pytest.approx(twin.logged("integral", "sat3"), rel=32 * FLOAT32)
    thrust, expected = thrust_of(in_c.result.folder), thrust_of(twin.result.folder)
    assert abs(expected).max() > 5e-4
    assert abs(thrust - expected).max() < 64 * FLOAT32 * 1e-3

    Path("c_rules.c").unlink()
    assert (in_c.result.folder / "c_rules.c").read_text() == PD_IN_C
    assert satloop.replay(in_c.result.folder, targets="cpython").passed


@pytest.mark.board
@pytest.mark.timeout(400)
def test_a_new_nucleo_has_room_for_it_in_the_place_of_the_solver(write):
    write({"c_rules.c": PD_IN_C})
    own = {"control.rules": "c_rules", "control.parameters": {"ki": 1e-8}}
    with Emulator(heap_kib=92, filesystem_kib=64) as board:
        flash(board.port, build_image([Path("c_rules.c")]))
        scenario = satloop.load_scenario("failover", FAILOVER | own | {"fault": []})
        result = satloop.run(scenario, targets={"ctrl3": board.port})
    assert result.passed
    assert result.summary["satellites"]["sat3"]["controller"] == "ctrl3"


@pytest.mark.parametrize("target", ["cpython", on_a_board("stm32-qemu-frozen")])
def test_it_is_given_all_that_a_law_in_python_is(law, write, fly, target):
    law(SEEING_IN_C, "#include <string.h>")
    write({"twin_rules.py": SEEING_IN_PYTHON})
    settings = {"duration_s": 48, "expect": {}, "fault": [], "sensor.position_noise_m": 0.5}
    settings |= {"control.parameters": {"a": 1, "gains": [1, 2, 0.25]}}
    settings |= {"satellite.sat2.offset_m": [1, 2, 3]}
    in_c, twin = (
        fly(
            satloop.load_scenario("failover", settings | {"control.rules": name}),
            targets={"ctrl3": target},
        )
        for name in ("my_rules", "twin_rules")
    )
    for name in ("gains", "neighbours", *FIELDS):
        assert in_c.logged(name, "sat3") == twin.logged(name, "sat3") != [], name


@pytest.mark.parametrize(
    "target",
    [
        "cpython",
        "micropython",
        pytest.param("cpython-serial", marks=pytest.mark.slow),
        on_a_board("stm32-qemu"),
        on_a_board("stm32-qemu-frozen"),
    ],
)
def test_ordinary_c_works_and_each_satellite_has_its_own_static_data(law, fly, target):
    satellites = [
        {"name": name, "controller": "cpu", "reference_m": [0, 50 * len(name), 0]}
        for name in ("a", "bb")
    ]
    nodes = [
        {"name": "cpu", "satellite": "a", "roles": ["controller"]},
        {"name": "io1", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "io2", "satellite": "bb", "roles": ["sensor", "actuator"]},
    ]
    settings = {"control.solve_time_s": 1, "radio.loss": 0}
    scenario = law(files=ORDINARY, satellite=satellites, node=nodes, **settings)
    flown = fly(scenario, targets={"cpu": target})
    assert flown.violations == []
    curves = {1: math.cos, 2: math.sin, 3: math.cos}
    floats = [f(x) + math.atan2(x, 2) + math.sqrt(x) + math.exp(-x) for x, f in curves.items()]
    for name in ("a", "bb"):
        assert flown.logged("primes", name)[:3] == [200, 302, 503]
        assert flown.logged("floats", name)[:3] == pytest.approx(floats, rel=1e-6)
        assert flown.logged("doubles", name)[:3] == pytest.approx([3, 6, 9], rel=1e-6)
        assert flown.logged("letters", name)[:2] == [len(name) + 3, len(name) + 4]


def test_a_run_keeps_a_folder_with_what_it_includes_and_a_replay_tries_an_edit(
    law, write, tmp_path
):
    body = '#include "satloop_law.h"\n#include "../gains.h"\n' + PD_IN_C.replace("2500", "SOFTNESS")
    files = {"my_rules/law.c": body, "gains.h": "#define SOFTNESS 2500\n"}
    settings = {"control.parameters": {"ki": 0}, "satellite.a.offset_m": [1, 0, 0]}
    scenario = law(files=files | {"unused.h": "", "my_rules/notes.txt": ""}, **settings)
    folder = satloop.run(scenario, out=tmp_path / "run").folder
    kept = {each.relative_to(folder).as_posix() for each in folder.rglob("*.[cht]*")}
    assert kept - {"report.html"} == files.keys()
    write({"gains.h": "#define SOFTNESS 2400\n"})
    assert not satloop.replay(folder).passed
    shutil.rmtree("my_rules")
    assert satloop.replay(folder).passed


def test_a_campaign_sweeps_its_parameters_and_keeps_it_with_a_failure(law, tmp_path):
    body = 'for (int k = 0; k < now->horizon; k++) inputs[k][1] = satloop_parameter(task, "push");'
    scenario = law(body, **{"control.parameters": {"push": 0}, "expect.final_error_m": 0.05})
    sweep = {"control.parameters.push": [1e-4, 4e-4]}
    summary = satloop.run_campaign(
        scenario, runs=1, jobs=1, sweep=sweep, out=tmp_path / "c"
    ).summary
    burning_s = 24  # all but the first period
    used = [point["delta_v_mps"]["mean"] / burning_s for point in summary["points"]]
    assert used == pytest.approx([1e-4, 4e-4], rel=1e-3)
    (kept,) = (tmp_path / "c").rglob("my_rules.c")
    assert body in kept.read_text()
