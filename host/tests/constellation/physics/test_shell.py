import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.scenario import Anchor, Walker
from satloop.orbits.elements import wrap

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.0826267e-3
WALKER = Walker(inclination_deg=70, satellites=12, planes=4, phasing=3)


def test_positions_are_the_angles_turned_into_space():
    shell = Shell(WALKER, Anchor(time_s=40, latitude_argument_rad=2.5, raan_rad=-1))
    u, raan = shell.angles(7000)
    turns = Rotation.from_euler("ZXZ", np.c_[raan, np.full(12, np.radians(70)), u])
    assert shell.positions(7000) == pytest.approx(turns.apply([6921e3, 0, 0]), abs=1e-6)


def test_the_pattern_is_walkers():
    u, raan = np.degrees(Shell(WALKER).angles(0))
    assert u[:6] == pytest.approx([0, 120, 240, 90, 210, 330])
    assert raan[::3] == pytest.approx([0, 90, 180, 270])


def test_a_sun_synchronous_shell_turns_once_a_year():
    shell = Shell(Walker(inclination_deg=98.19, semi_major_axis_km=7078.137))
    assert shell.raan_rate_radps * 365.2422 * 86400 == pytest.approx(2 * np.pi, rel=1e-3)


@pytest.mark.parametrize("offset", [0.0, 1e-4, np.pi, 5.0])
def test_the_anchor_is_the_mean_offset_wherever_the_angles_wrap(offset):
    truth = Shell(WALKER, Anchor(time_s=9, latitude_argument_rad=offset, raan_rad=-offset))
    errors = np.random.default_rng(1).normal(0, 0.05, (12, 2))
    errors[:11] -= errors[:11].mean(axis=0)
    elements = truth.elements(9)
    elements[:, [1, 5]] = (elements[:, [1, 5]] + errors) % (2 * np.pi)
    fitted = Shell(WALKER).fit_anchor(9, elements, present=np.arange(12) < 11)
    misses = np.array([fitted.latitude_argument_rad - offset, fitted.raan_rad + offset])
    assert wrap(misses) == pytest.approx([0, 0], abs=1e-12)


def test_the_model_follows_gausss_equations_with_the_secular_rates_of_j2():
    def rates(_, elements, push):
        a, u, ex, ey, i, _ = elements
        along, inward, normal = push
        n = np.sqrt(MU / a**3)
        k = 0.75 * J2 * (RADIUS / a) ** 2 * n
        perigee, node = k * (5 * np.cos(i) ** 2 - 1), np.sin(u) * normal / (n * a * np.sin(i))
        return [
            2 * along / n,
            n + k * (8 * np.cos(i) ** 2 - 2) + 2 * inward / (n * a) - node * np.cos(i),
            -perigee * ey + (2 * np.cos(u) * along - np.sin(u) * inward) / (n * a),
            perigee * ex + (2 * np.sin(u) * along + np.cos(u) * inward) / (n * a),
            np.cos(u) * normal / (n * a),
            -2 * k * np.cos(i) + node,
        ]

    shell, period_s, push = Shell(WALKER), 300, np.array([2e-4, -3e-4, 4e-4])
    before = shell.elements(100) + np.array([50, 2e-5, 1e-4, -2e-4, 3e-5, -1e-5])
    after = before.copy()
    flown = solve_ivp(rates, (0, period_s), before[5], args=(push,), rtol=1e-13, atol=1e-15)
    after[5] = flown.y[:, -1]
    predicted = shell.transition(period_s) @ shell.state(100, before)[5]
    predicted += shell.input_matrices(100, period_s)[5] @ push
    assert predicted == pytest.approx(shell.state(400, after)[5], abs=2e-9)
