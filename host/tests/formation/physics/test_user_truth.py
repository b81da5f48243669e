"""Another simulator as the truth: a module of the user's, and Basilisk."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import satloop
from satloop.record import Record

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"
OBLATE = """
import numpy as np
from scipy.integrate import solve_ivp


class Truth:
    def __init__(self, epoch, bodies):
        assert [body.role for body in bodies] == ["chief"] + 4 * ["station"] + 4 * ["satellite"]

    def advance(self, states, time_s, duration_s, thrust_mps2):
        def rates(_, flat):
            r, v = flat.reshape(-1, 2, 3).swapaxes(0, 1)
            size = np.linalg.norm(r, axis=1, keepdims=True)
            bulge = 1.62394e-3 * (6378137 / size) ** 2 * ([1, 1, 3] - 5 * (r[:, 2:]/size)**2)
            pull = -3.986004418e14 * r / size**3 * (1 + bulge)
            return np.hstack([v, pull + thrust_mps2]).ravel()

        flown = solve_ivp(rates, (0, duration_s), states.ravel(), rtol=1e-12, atol=1e-9)
        later = flown.y[:, -1].reshape(-1, 6)
        return later
"""
JUMPS = [
    {"kind": "push", "satellite": "sat1", "at_s": 30, "offset_mps": [0, 0.02, 0]},
    {"kind": "retarget", "satellite": "sat4", "at_s": 45, "reference_m": [5, 80, 0]},
]


def positions(scenario, folder, **options):
    assert satloop.run(scenario, out=folder, **options).passed
    return np.array([sample["position_m"] for _, sample in Record(folder).messages("/satellites/")])


def failover(model, **settings):
    return satloop.load_scenario("failover", {"orbit.model": model, **settings})


@pytest.fixture
def truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "mine_truth.py").write_text


@pytest.fixture
def basilisk():
    pytest.importorskip("Basilisk", reason="the extra `basilisk` is not installed")


def test_a_module_flies_the_bodies_through_pushes_and_retargets(truth, tmp_path):
    truth(OBLATE)
    short = {"duration_s": 120, "expect": {}, "fault": JUMPS}
    theirs = positions(failover("mine_truth", **short), tmp_path / "theirs")
    ours = positions(failover("j2", **short), tmp_path / "ours")
    np.testing.assert_allclose(theirs, ours, atol=2e-3)


def test_a_module_may_import_the_files_beside_it(truth, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    (tmp_path / "oblate_earth.py").write_text(OBLATE)
    truth("from oblate_earth import Truth")
    assert satloop.run(failover("mine_truth", duration_s=12, expect={}, fault=[])).passed


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("return later if time_s < 30 else 1 / 0", "ZeroDivisionError: .*mine_truth.py, line 20"),
        ("later[7, 1] *= np.nan if time_s >= 30 else 1; return later", "nan.* satellite sat3"),
        ("return later if time_s < 30 else later[1:]", r"shape \(8, 6\); return \(9, 6\)"),
    ],
    ids=["raises", "nan", "shape"],
)
def test_a_truth_that_fails_stops_the_run_and_keeps_the_record(truth, tmp_path, ending, cause):
    truth(OBLATE.replace("return later", ending))
    result = satloop.run(failover("mine_truth"), out=tmp_path / "run")
    (violation,) = result.summary["violations"]
    assert (violation["check"], violation["time_s"]) == ("truth", 36)
    assert re.search(cause, violation["message"])
    assert Record(result.folder).complete


@pytest.mark.parametrize(
    ("source", "cause"),
    [("x = 1", "defines no class Truth"), ("raise OSError('no')", r"no \(mine_truth.py, line 1\)")],
)
def test_a_truth_that_cannot_start_is_refused(truth, source, cause):
    truth(source)
    with pytest.raises(satloop.InputError, match=cause):
        satloop.run(failover("mine_truth"))


def test_without_the_extra_the_mend_is_named(tmp_path):
    code = "import sys; sys.modules['Basilisk'] = None; from satloop.cli import main; main()"
    command = [sys.executable, "-c", code, "run", "failover", "--set", "orbit.model=basilisk"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert done.returncode == 2
    assert "pip install '.[basilisk]'" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "targets", [{}, pytest.param({"node2": "stm32-qemu"}, marks=pytest.mark.board)], ids=str
)
def test_basilisk_flies_failover_as_j2_does(basilisk, tmp_path, targets):
    theirs = positions(failover("basilisk"), tmp_path / "theirs", targets=targets)
    ours = positions(failover("j2"), tmp_path / "ours")
    assert np.linalg.norm(theirs - ours, axis=1).max() < 2e-3


@pytest.mark.slow
def test_the_example_has_basilisks_drag_and_thrusters(basilisk):
    """At rest, the offset is what the LQR's stiffness of 1.7e-4 / s² makes of the drag."""
    result = satloop.run(EXAMPLES / "drag.toml")
    drag_mps2 = 3e-12 * 7669**2 / 2 * 2.2 * (2.4 - 0.4) / 40
    assert result.passed
    assert result.summary["satellites"]["sail"]["final_error_m"] == pytest.approx(
        drag_mps2 / 1.7e-4, rel=0.3
    )
