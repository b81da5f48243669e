"""The columns of satellites.csv that describe the motion, the plan and the thruster."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from satloop import load_scenario, run
from satloop.postmortem.export import export

ELEMENTS_M = [2, 3000, 40, -30, 20, 50]
ELEMENTS = [f"roe_{name}_m" for name in ("a", "lambda", "ex", "ey", "ix", "iy")]
FIRST_COLUMNS = 17
SETTINGS = {
    "duration_s": 600,
    "expect": {},
    "fault": [],
    "dispersion": [],
    "spacecraft.propellant_kg": 1,
    "thruster": {"slew_deg_s": 10, "in_shadow": False},
    "manoeuvre": [{"satellite": "a", "at_s": 0, "within_s": 540, "reference_m": [0, 5, 0]}],
    "satellite": [
        {"name": "a", "controller": "cpu-a", "reference_m": [0, 0, 0]},
        {"name": "b", "roe_m": ELEMENTS_M},
    ],
}


def table(folder):
    export(folder)
    return [*csv.DictReader((folder / "csv/satellites.csv").read_text().splitlines())]


def vectors(rows, name):
    return np.array([[float(row[name.format(axis)]) for axis in "xyz"] for row in rows])


@pytest.fixture(scope="module", params=["hcw", "two-body"])
def flown(request, tmp_path_factory):
    settings = SETTINGS | {"orbit.model": request.param}
    scenario = load_scenario(Path(__file__).with_name("dispersed.toml"), settings)
    result = run(scenario, out=tmp_path_factory.mktemp("run"))
    rows = table(result.folder)
    return result.summary["satellites"]["a"], rows[::2], rows[1::2]


def test_a_coasting_satellite_keeps_the_elements_that_it_was_given(flown):
    coasting = flown[2]
    found = np.array([[float(row[key]) for key in ELEMENTS] for row in coasting])
    drift_m = -1.5 * 1.0965e-3 * ELEMENTS_M[0] * 600
    assert found[0] == pytest.approx(ELEMENTS_M, abs=0.1)
    assert found[-1] - found[0] == pytest.approx([0, drift_m, 0, 0, 0, 0], abs=0.02)
    speeds = np.gradient(vectors(coasting, "position_{}_m"), 6, axis=0)
    assert vectors(coasting, "velocity_{}_mps")[1:-1] == pytest.approx(speeds[1:-1], abs=1e-5)
    assert {coasting[0][key] for key in ("nozzle_x", "burn_x_mps2", "propellant_kg")} == {""}


def test_the_plan_and_the_thruster_add_up_to_the_summary(flown):
    summary, rows, _ = flown
    assert vectors(rows, "reference_{}_m")[[0, -1], 1] == pytest.approx([0, 5], abs=0.01)
    burns = vectors([row for row in rows if row["burn_x_mps2"]], "burn_{}_mps2")
    planned_mps = 6 * np.linalg.norm(burns, axis=1).sum()
    assert planned_mps == pytest.approx(summary["planned_delta_v_mps"], rel=1e-3)
    assert float(rows[-1]["propellant_kg"]) == pytest.approx(summary["propellant_kg"], rel=1e-3)
    assert np.linalg.norm(vectors(rows[:-1], "nozzle_{}"), axis=1) == pytest.approx(1)
    assert {row["shadow"] for row in rows} <= {"true", "false"}


def test_an_old_record_has_its_columns_first_and_the_new_ones_empty(tmp_path):
    stored = Path(__file__).parents[1] / "formats/1/formation-run"
    first = table(shutil.copytree(stored, tmp_path / "old"))[0]
    assert [*first][FIRST_COLUMNS - 1 : FIRST_COLUMNS + 1] == ["thrust_z_mps2", "velocity_x_mps"]
    assert {*[*first.values()][FIRST_COLUMNS:]} == {""}
