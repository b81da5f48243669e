"""The catalogue of faults, and what follows from it."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from satloop import InputError, Simulation, load_scenario
from satloop.formation.simulation import engine_of
from satloop.formation.spec.faults import KINDS, Fault, conditions_of
from satloop.starter.schema import schema_text

MANUAL = Path(__file__).resolve().parents[4] / "docs" / "faults.md"


def test_the_manuals_table_is_the_catalogue():
    def row(kind):
        needs, takes = (", ".join(f"`{key}`" for key in keys) for keys in (kind.needs, kind.takes))
        keys = f"{needs} ({takes})".strip() if takes else needs
        return f"| `{kind.name}` | {keys} | {'Yes' if kind.lasts else 'No'} | {kind.effect} |"

    written = {line for line in MANUAL.read_text().splitlines() if line.startswith("| `")}
    assert written == {row(kind) for kind in KINDS.values()}


def test_the_schema_knows_what_each_kind_needs():
    check = jsonschema.Draft7Validator(json.loads(schema_text("scenario")))
    document = load_scenario("failover").model_dump(
        include={"satellite", "node"}, exclude_none=True
    )
    fault = {"kind": "thruster-weak", "at_s": 1, "satellite": "sat1"}
    assert check.is_valid(document | {"fault": [fault | {"factor": 0.5}]})
    assert not check.is_valid(document | {"fault": [fault]})


def test_a_stuck_sensor_takes_a_bias_once_whichever_came_first():
    stuck = Fault(kind="sensor-stuck", satellite="a")
    bias = Fault(kind="sensor-bias", satellite="a", offset_m=[1, 0, 0])
    for faults in ([stuck, bias], [bias, stuck]):
        reading = [0.0] * 6
        for effect in conditions_of(faults, []).sensors["a"]:
            reading = effect(reading, [5.0] * 6)
        assert reading == [5.0] * 6


def test_a_retarget_takes_relative_orbital_elements():
    retarget = {"kind": "retarget", "satellite": "sat3", "at_s": 60, "roe_m": [0, 5, 2, 0, 0, 3]}
    scenario = load_scenario("failover", {"fault": [retarget]})
    with Simulation(scenario) as simulation:
        simulation.run_until(scenario.duration_s)
        world = engine_of(simulation).world
        u = scenario.orbit.mean_motion_radps * world.time_s
        expected_m = [-2 * np.cos(u), 5 + 4 * np.sin(u), -3 * np.cos(u)]
        assert world.states[2, :3] == pytest.approx(expected_m, abs=0.1)
        assert simulation.finish()["warnings"] == []
    assert "with the elements [0.0, 5.0" in scenario.fault[0].describe()


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({}, "reference_m: is missing"),
        ({"reference_m": [0, 1, 0], "roe_m": [0] * 6}, "a second time"),
        ({"roe_m": [0] * 6, "held": True}, "keeps a point"),
    ],
)
def test_a_retarget_gives_its_reference_in_one_way(keys, error):
    fault = {"kind": "retarget", "satellite": "sat1", "at_s": 1, **keys}
    with pytest.raises(InputError, match=error):
        load_scenario("failover", {"fault": [fault]})
