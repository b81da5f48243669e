"""The formation's orbits, sensors and thrusters, against integrations written out here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from satloop import load_scenario, run
from satloop.formation.physics.world import World

MU, RADIUS, J2, A = 3.986004418e14, 6378137.0, 1.0826267e-3, 6921e3
N = np.sqrt(MU / A**3)
THRUST = np.array([3e-4, -5e-4, 2e-4])
START = np.array([20.0, -10, 15, 0, 0, 0])


def fly(model, periods=100, **settings):
    world = World(load_scenario("failover", {"orbit.model": model, **settings}))
    for _ in range(periods):
        world.advance([[0, 0, 0], [0, 0, 0], THRUST, [0, 0, 0]])
    return world


def integrate(rates, state, end_s=600):
    return solve_ivp(
        rates, (0, end_s), state, "DOP853", rtol=1e-13, atol=1e-10, dense_output=True
    ).sol


def axes(chief):
    radial, normal = chief[:3], np.cross(chief[:3], chief[3:6])
    return np.array([v / np.linalg.norm(v) for v in (radial, np.cross(normal, radial), normal)])


def test_hcw_against_its_differential_equations():
    def rates(_, s):
        free = [3 * N * N * s[0] + 2 * N * s[4], -2 * N * s[3], -N * N * s[2]]
        return [*s[3:], *(free + THRUST)]

    np.testing.assert_allclose(fly("hcw").states[2], integrate(rates, START)(600), atol=1e-8)


@pytest.mark.parametrize(("model", "j2"), [("two-body", 0), ("j2", J2)])
def test_nonlinear_models_against_two_inertial_orbits(model, j2):
    def gravity(r):
        size = np.linalg.norm(r)
        bulge = 1.5 * j2 * (RADIUS / size) ** 2 * (np.array([1, 1, 3]) - 5 * (r[2] / size) ** 2)
        return -MU / size**3 * r * (1 + bulge)

    def rates(_, s):
        return [*s[3:6], *gravity(s[:3]), *s[9:], *(gravity(s[6:9]) + THRUST @ axes(s))]

    tilt = np.radians(53)
    chief = np.array([A, 0, 0, 0, N * A * np.cos(tilt), N * A * np.sin(tilt)])
    offset = START[:3] @ axes(chief)
    deputy = chief + np.append(offset, np.cross(N * axes(chief)[2], offset))
    path = integrate(rates, [*chief, *deputy], 601)
    before, now, after = (axes(path(t)) @ (path(t)[6:9] - path(t)[:3]) for t in (599, 600, 601))
    state = fly(model).states[2]
    # Holding the thrust over each step costs n·u·h³/12: 1.2 mm and 2.5 µm/s in all.
    np.testing.assert_allclose(state[:3], now, atol=2e-3)
    np.testing.assert_allclose(state[3:], (after - before) / 2, atol=5e-6)


def test_the_full_model_stays_near_j2_but_is_not_it():
    gap = np.linalg.norm(fly("full").states[:, :3] - fly("j2").states[:, :3], axis=1)
    assert 1e-4 < gap.max() < 0.05


def test_a_reference_off_the_axis_is_a_closed_ellipse():
    world = World(
        load_scenario("failover", {"orbit.model": "hcw", "satellite.sat1.reference_m": [30, 0, 5]})
    )
    along = []
    for _ in range(round(2 * np.pi / N / 6)):
        world.advance(np.zeros((4, 3)))
        along.append(world.states[0, 1])
    assert (min(along), max(along)) == pytest.approx((-60, 60), abs=0.01)
    np.testing.assert_allclose(world.states[0, :3], [30, 0, 5], atol=0.3)
    np.testing.assert_allclose(world.errors[0], 0, atol=1e-8)


def test_sensor_noise_and_thrust_error_have_the_set_deviations():
    noise = {"sensor.position_noise_m": 0.1, "sensor.velocity_noise_mps": 0.002}
    noise |= {"thruster.magnitude_error": 0.05, "thruster.pointing_error_deg": 2}
    world = fly("hcw", 0, **noise)
    errors = np.vstack([np.array(world.read_sensors()) - world.errors for _ in range(500)])
    np.testing.assert_allclose(errors.std(axis=0), [0.1] * 3 + [0.002] * 3, rtol=0.06)
    thrust = np.vstack([world.advance([[1e-3, 0, 0]] * 4) for _ in range(500)]) / 1e-3
    np.testing.assert_allclose(thrust.std(axis=0), [0.05, np.radians(2), np.radians(2)], rtol=0.06)


@pytest.mark.parametrize(("year", "weather"), [(2005, "recorded"), (2040, "predicted")])
def test_the_summary_says_which_space_weather_the_full_model_had(tmp_path, year, weather):
    settings = {"orbit.model": "full", "orbit.epoch": f"{year}-01-01T00:00:00Z", "duration_s": 12}
    result = run(load_scenario("nominal", settings), out=tmp_path / "run")
    assert result.summary["space_weather"] == weather
