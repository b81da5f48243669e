"""Initial states from a file, and what a run refuses before it makes a folder."""

import numpy as np
import pytest

from satloop.constellation.harness.flight import Flight
from satloop.constellation.physics.initial import read_states
from satloop.errors import InputError
from satloop.runs.loading import load_scenario


def test_the_authors_states_start_with_the_errors_of_their_figure(reference):
    scenario = load_scenario("starlink")
    states = read_states(reference / "constellation" / "initial-states.txt", scenario)
    assert Flight(scenario, states).initial_mae_m[:3] == pytest.approx([625, 25250, 1740], rel=0.01)


def test_a_file_of_the_drawn_states_gives_the_same_run(brief, run, tmp_path):
    np.savetxt(tmp_path / "states.csv", Flight(brief()).states, delimiter=",")
    assert run(brief(), "read", initial_states=tmp_path / "states.csv") == run(brief(), "drawn")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda s: s[:-1], "holds 47 states, but constellation.satellites is 48"),
        (lambda s: s[:, :6], "6 values where 7"),
        (lambda s: s * [1e-3, 1e-3, 1e-3, 1, 1, 1, 1], r"row 1 \(sat0\): the radius.*metres"),
        (lambda s: s * [1, 1, 1, 1e-3, 1e-3, 1e-3, 1], "the speed.*m/s"),
        (lambda s: s * [1, 1, 1, 1, 1, 1, 1e3], "the mass.*kg"),
        (lambda s: s[:, [0, 1, 2, 4, 3, 5, 6]], "nearly circular"),
        (lambda s: s * [1, 1, 1, -1, -1, -1, 1], "the inclination is 12[67]"),
        (lambda s: s[::-1], "Walker pattern"),
        (lambda s: s * 0, "the radius is 0 m"),
        (lambda s: s * 1e300, "the radius is inf m"),
    ],
)
def test_a_wrong_states_file_is_refused(brief, run, tmp_path, nominal_states, spoil, cause):
    np.savetxt(tmp_path / "states.txt", spoil(nominal_states))
    with pytest.raises(InputError, match=cause):
        run(brief(), initial_states=tmp_path / "states.txt")
    assert not (tmp_path / "run").exists()


@pytest.fixture(scope="module")
def nominal_states():
    return Flight(load_scenario("shell", {"orbit.model": "j2"})).states


def test_an_epoch_without_space_weather_is_refused_by_the_full_model_only(brief, run, tmp_path):
    with pytest.raises(InputError, match="no space weather"):
        run(brief(orbit__model="full", orbit__epoch="2090-01-01"))
    assert not (tmp_path / "run").exists()
    assert run(brief(orbit__epoch="2090-01-01", duration_s=20))["passed"]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("sat48=micropython", "choose from sat0 to sat47"),
        ("micropython", "write --target sat0=micropython"),
        ("sat1=micropyton", "did you mean 'micropython'"),
    ],
)
def test_a_wrong_target_is_refused(brief, run, tmp_path, target, cause):
    with pytest.raises(InputError, match=cause):
        run(brief(), targets=[target])
    assert not (tmp_path / "run").exists()


DIE = {"kind": "die", "satellite": "sat0", "at_s": 10}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fault": [{**DIE, "satellite": "sat99"}]}, "fault.0.satellite: there is no satellite"),
        ({"fault": [{"kind": "die", "at_s": 1}]}, "fault.0.satellite: is missing"),
        ({"fault": [{**DIE, "axis": "along"}]}, "fault.0.axis: means nothing to a 'die' fault"),
        ({"fault": [DIE, DIE]}, "cannot die twice"),
        (
            {"fault": [DIE], "constellation": {"satellites": 1, "planes": 1}},
            "no satellite is alive",
        ),
        ({"record.satellite": "17"}, "record.satellite: there is no satellite '17'"),
        ({"duration_s": 1e7, "control.period_s": 1}, "limit of 1,000,000 periods"),
        ({"cost.preset": "all"}, "did you mean 'all-elements'"),
    ],
)
def test_a_wrong_setting_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("shell", settings)
