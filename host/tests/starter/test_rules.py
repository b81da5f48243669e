"""The seam for a bid rule or a control law, with the example of docs/extending.md."""

import math
import shutil
from pathlib import Path

import pytest

import satloop
from satloop.record import Record

EXAMPLE = Path(__file__).parents[3] / "examples" / "nearest.toml"
SHORT = {"duration_s": 120, "expect": {}}


@pytest.fixture
def fly_with(tmp_path):
    def fly(rules, target="cpython"):
        shutil.copy(EXAMPLE, tmp_path)
        (tmp_path / "my_rules.py").write_text(rules)
        overrides = SHORT | {"control.rules": "my_rules"}
        scenario = satloop.load_scenario(tmp_path / EXAMPLE.name, overrides)
        return satloop.run(scenario, targets=target).summary

    return fly


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "target",
    [
        "cpython",
        "micropython",
        pytest.param("cpython-serial", marks=pytest.mark.slow),
        pytest.param("stm32-qemu", marks=pytest.mark.board),
    ],
)
def test_the_example_bids_and_flies_by_its_own_rules(target, tmp_path):
    with satloop.Simulation(EXAMPLE, targets={"near": target}, out=tmp_path) as simulation:
        simulation.run_until(math.inf)
        summary = simulation.finish()
    assert summary["passed"]
    (handover,) = summary["handovers"]
    share = 2.5 / 6
    bids = {"near": 10 + 1 - (0.45 - share), "far": 20 + 1 - (0.8 - share)}
    assert handover["bids"] == pytest.approx(bids, abs=0.006)

    samples = [sample for _, sample in Record(tmp_path).messages("/satellites/sat1")]
    rescued = [sample for sample in samples[:-1] if sample.get("controller") == "near"]
    assert len(rescued) > 60
    for sample in rescued:
        law = [
            -x / 2500 - v / 25 for x, v in zip(sample["error_m"], sample["error_mps"], strict=True)
        ]
        scale = min(1, 0.001 / math.hypot(*law))
        assert sample["thrust_mps2"] == pytest.approx([scale * each for each in law], abs=2e-7)


def test_each_function_is_optional(fly_with):
    only_bid = fly_with("def bid(idle, hops):\n    return None if hops[0] > 1 else 42")
    assert only_bid["handovers"][0]["bids"] == {"near": 42}
    assert only_bid["satellites"]["sat1"]["delta_v_mps"] > 0
    only_plan = fly_with("def plan(state, horizon, *_):\n    return [(0, 0, 0)] * horizon")
    assert only_plan["handovers"][0]["to"] == "far"  # as the paper's bid has it
    assert only_plan["satellites"]["sat1"]["delta_v_mps"] == 0


def test_a_module_saved_on_windows_runs_on_micropython(fly_with):
    summary = fly_with("\ufeffdef bid(idle, hops):\r\n    return 42\r\n", "micropython")
    assert summary["handovers"][0]["bids"] == {"near": 42, "far": 42}


def test_a_greedy_law_is_held_to_the_thrust_limit(fly_with):
    summary = fly_with("def plan(*_):\n    while True:\n        yield (0, 3, 4)")
    assert summary["passed"]
    assert summary["satellites"]["sat2"]["delta_v_mps"] == pytest.approx(0.001 * (120 - 6))


@pytest.mark.parametrize("target", ["cpython", "micropython"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return [(0, 0, 0)]", "fewer inputs than the horizon"),
        ("return [(0, 0, float('nan'))] * 64", "not finite"),
        ("return 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_bug_in_a_law_fails_the_run_with_its_cause(fly_with, target, body, cause):
    (violation,) = fly_with(f"def plan(*_):\n    {body}", target)["violations"]
    assert violation["check"] == "node"
    assert cause in violation["message"]


@pytest.mark.parametrize(
    ("rules", "target", "cause"),
    [
        ("def Bid(idle, hops): pass", "cpython", "neither `bid` nor `plan`"),
        ("\ndef bid(:", "micropython", "line 2"),
        ("import numpy\ndef bid(*_): pass", "micropython", "ImportError.*numpy"),
    ],
)
def test_a_module_that_cannot_serve_is_refused_before_the_run(fly_with, rules, target, cause):
    with pytest.raises(satloop.SatloopError, match=cause):
        fly_with(rules, target)
