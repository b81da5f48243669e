"""Plans against cvxpy, closed forms and scipy's integrator, with nothing flown."""

import csv
import itertools
import math
import re

import cvxpy
import numpy as np
import pytest
from rich.console import Console
from scipy.integrate import solve_ivp

import satloop
from satloop.formation.design.planning import planner, store
from satloop.formation.design.planning.courses import Courses
from satloop.formation.design.planning.dynamics import dynamics_of
from satloop.formation.report.plan_terminal import show_short_tanks
from satloop.orbits import ballistic, relative

MU, RADIUS_M, J2 = 3.986004418e14, 6378137.0, 1.0826267e-3
N = math.sqrt(MU / 6921e3**3)
ORBIT_S = math.tau / N


def move(within_s, satellite="a", at_s=0, **aim):
    return {"satellite": satellite, "at_s": at_s, "within_s": within_s, **aim}


def hcw(start, times_s, burns=()):
    """By scipy, from edge to edge of the burns."""

    def rates(_, s, push):
        pull = [3 * N * N * s[0] + 2 * N * s[4], -2 * N * s[3], -N * N * s[2]]
        return [*s[3:], *np.add(pull, push)]

    edges = [t for b in burns for t in (b["start_s"], b["start_s"] + b["duration_s"])]
    knots, states = sorted({0, *times_s, *edges}), {0: np.array(start, dtype=float)}
    for a, b in itertools.pairwise(knots):
        on = [each for each in burns if each["start_s"] <= a < each["start_s"] + each["duration_s"]]
        push = on[0]["acceleration_mps2"] if on else [0, 0, 0]
        states[b] = solve_ivp(rates, (a, b), states[a], args=(push,), rtol=1e-11, atol=1e-12).y[
            :, -1
        ]
    return np.array([states[each] for each in times_s])


def test_a_move_along_the_track_in_whole_orbits_takes_the_closed_forms_fuel(formation):
    within_s = 30 * round(3 * ORBIT_S / 30)
    scenario = formation(
        {"a": [0, 900, 0]}, orbit__model="hcw", manoeuvre=[move(within_s, reference_m=[0, 0, 0])]
    )
    (plan,) = satloop.plan(scenario)
    assert plan["delta_v_mps"] == pytest.approx(2 * 900 / (3 * within_s), rel=0.03)
    assert len(plan["burns"]) <= 4
    tried = {each["within_s"]: each["delta_v_mps"] for each in plan["trade"]}
    assert tried[2 * within_s] == pytest.approx(plan["delta_v_mps"] / 2, rel=0.03)


@pytest.mark.parametrize("limit", [1e-2, 6e-5])
def test_a_plan_arrives_within_the_thrust_on_the_fuel_that_cvxpy_needs(formation, limit):
    within_s, first, last = 9000, [20, -300, 40, 0, -40 * N, 0], [0, 100, -60, 0.03, 0, 0]
    aim = {"reference_m": last[:3], "reference_mps": last[3:]}
    scenario = formation(
        {"a": first[:3]},
        orbit__model="hcw",
        control__max_acceleration_mps2=limit,
        manoeuvre=[move(within_s, **aim)],
    )
    (plan,) = satloop.plan(scenario)
    end = hcw(first, [within_s], plan["burns"])[0]
    np.testing.assert_allclose(
        end * np.repeat([1, 1 / N], 3), last * np.repeat([1, 1 / N], 3), atol=0.01
    )
    for burn in plan["burns"]:
        assert math.hypot(*burn["acceleration_mps2"]) <= 0.8 * limit * (1 + 1e-6)
        assert burn["start_s"] % 30 == burn["duration_s"] % 30 == 0

    a = np.column_stack([hcw(row, [60])[0] for row in np.eye(6)])
    pushes = [{"start_s": 0, "duration_s": 60, "acceleration_mps2": row} for row in np.eye(3)]
    b = np.column_stack([hcw(np.zeros(6), [60], [push])[0] for push in pushes])
    effects = np.hstack([np.linalg.matrix_power(a, 149 - k) @ b for k in range(150)]) / 60
    impulses, scales = cvxpy.Variable((150, 3)), np.repeat([N, 1], 3)
    lacking = (last - np.linalg.matrix_power(a, 150) @ first) * scales
    sizes = cvxpy.norm(impulses, axis=1)
    arrives = (effects * scales[:, None]) @ cvxpy.vec(impulses, order="C") == lacking
    least = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(sizes)), [arrives, sizes <= 48 * limit]).solve()
    assert plan["delta_v_mps"] == pytest.approx(least, rel=0.01)


def test_the_quick_flight_agrees_with_scipy_under_j2_and_thrust():
    def rates(_, s):
        r, v = s[:3], s[3:]
        size, normal = np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
        bulge = 1.5 * J2 * (RADIUS_M / size) ** 2 * (np.array([1, 1, 3]) - 5 * (r[2] / size) ** 2)
        axes = np.array([r / size, np.cross(normal, r / size), normal])
        return [*v, *(-MU * r / size**3 * (1 + bulge) + push @ axes)]

    start, push = np.array([7e6, 0, 0, 10, 4000, 6400.0]), np.array([1e-4, -2e-4, 3e-4])
    expected = solve_ivp(rates, (0, 6000), start, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]
    found = ballistic.fly((N, J2, False), start, np.array([0, 6000.0]), np.array([push]))[-1]
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_fast_pass_does_not_slip_between_the_steps_of_a_coast():
    met = [3, 0, 4, 0, 25, 0]
    back = [1, -1, 1, -1, 1, -1]  # the HCW motion, mirrored along the track, runs backwards
    start = hcw(np.multiply(met, back), [777.7])[0] * back
    moments, gravity = np.array([[start, np.zeros(6), [0, 9e5, 0, 0, 0, 0]]]), (N, 0.0, True)
    (row,) = ballistic.passes(gravity, moments, np.array([2000.0]), np.zeros((3, 3)), 10.0, False)
    np.testing.assert_allclose(row[:5], [0, 0, 1, 777.7, 5], atol=0.05)


def test_relative_elements_give_the_fields_formulas_and_come_back():
    a, along, ex, ey, ix, iy = elements = [5, -700, 30, -40, 50, 60]

    def position(time_s):
        cos, sin, drifted = (
            math.cos(N * time_s),
            math.sin(N * time_s),
            -1.5 * N * a * (time_s - 900),
        )
        plane = [a - ex * cos - ey * sin, along + drifted + 2 * ex * sin - 2 * ey * cos]
        return np.array([*plane, ix * sin - iy * cos])

    state = relative.state_of(N, elements, 900)
    np.testing.assert_allclose(
        state, [*position(900), *position(900.5) - position(899.5)], atol=1e-7
    )
    np.testing.assert_allclose(relative.elements(N, state, 900, curved=False), elements, atol=1e-9)


def test_too_soon_is_refused_with_the_shortest_time_that_does(case):
    with pytest.raises(satloop.InputError, match=r"manoeuvre.0.within_s: a cannot") as refused:
        satloop.run(case("manoeuvres/too-soon"))
    least_s = int(re.search(r"would do is (\d+)", str(refused.value))[1])
    assert satloop.plan(case("manoeuvres/too-soon", manoeuvre__0__within_s=least_s))[0]["burns"]
    with pytest.raises(satloop.InputError, match="would do is"):
        satloop.plan(case("manoeuvres/too-soon", manoeuvre__0__within_s=0.97 * least_s))


THERE = {"reference_m": [0, 50, 0]}
ELEMENTS = {"roe_m": [0, 0, 0, 50, 0, 50]}


@pytest.mark.parametrize(
    ("satellite", "settings", "message"),
    [
        (
            THERE,
            {"manoeuvre": [move(900, **THERE), move(900, at_s=899, **THERE)]},
            "start it at 900",
        ),
        (THERE, {"manoeuvre": [move(900, **THERE, **ELEMENTS)]}, "0.roe_m: .* second time"),
        (THERE, {"manoeuvre": [move(900)]}, "0.reference_m: is missing"),
        (THERE, {"manoeuvre": [move(900, "b", **THERE)]}, "no satellite 'b'"),
        (THERE, {"manoeuvre": [move(9, **ELEMENTS)]}, "would do is"),
        (THERE, {"manoeuvre": [move(900, ordered_s=0, **THERE)]}, "give 30 or more"),
        (THERE | ELEMENTS, {}, "a.roe_m: .* second time"),
        (ELEMENTS | {"reference_mps": [0, 0, 0]}, {}, "delete it, or reference_mps"),
        (ELEMENTS | {"held": True}, {}, "a.held"),
        ({"reference_m": [444, 0, 0], "held": True}, {}, "a.held: .* at most 49 %"),
        ({"reference_m": [9, 0, 0], "held": True}, {"thruster__in_shadow": False}, "shadow"),
        (THERE, {"safety": {"passive_s": 60}}, "passive_s: needs a distance"),
        (THERE, {"spacecraft": {"mass_kg": 4, "propellant_kg": 4}}, "propellant_kg"),
    ],
)
def test_bad_input_is_refused_with_its_mend(formation, satellite, settings, message):
    with pytest.raises(satloop.InputError, match=message):
        satloop.run(formation({"a": satellite}, **settings))


def test_a_plan_is_made_once_for_all_that_share_it(formation, monkeypatch, tmp_path):
    monkeypatch.setenv("SATLOOP_CACHE", str(tmp_path))
    made, real = [], planner.Planner.plan
    monkeypatch.setattr(planner.Planner, "plan", lambda self: made.append(1) or real(self))

    def burns(**settings):
        monkeypatch.setattr(store, "_known", {})  # as in another process
        scenario = formation({"a": [0, 77, 0]}, manoeuvre=[move(3000, **THERE)], **settings)
        return store.legs_of(scenario)[0].burns

    first = burns()
    assert (
        burns(seed=9, radio__loss=0.4, thruster__scale=1.1, satellite__a__offset_m=[1, 2, 3])
        == first
    )
    assert len(made) == 1
    next((tmp_path / "plans").iterdir()).write_text("{damaged")
    assert burns() == first != burns(orbit__semi_major_axis_km=7200)
    assert len(made) == 3


@pytest.mark.slow
def test_the_command_prints_the_plan_and_writes_the_burns(reference, satloop_command, tmp_path):
    text = (reference.parent / "cases" / "manoeuvres" / "closer-station.toml").read_text()
    (tmp_path / "s.toml").write_text(text.replace('"a"', '"-[red]a"'))
    done = satloop_command("plan", "s.toml", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(r"-\[red\]a, from 60 s to 11,760 s: 0\.028\d+ m/s", done.stdout)
    rows = list(csv.DictReader((tmp_path / "out" / "burns.csv").read_text().splitlines()))
    assert list(rows[0]) == ["satellite", "start_s", "duration_s", "x_mps2", "y_mps2", "z_mps2"]
    assert rows[0]["satellite"] == "'-[red]a"
    sizes = [math.hypot(*(float(row[f"{axis}_mps2"]) for axis in "xyz")) for row in rows]
    fuel_mps = sum(size * float(row["duration_s"]) for size, row in zip(sizes, rows, strict=True))
    assert fuel_mps == pytest.approx(0.029, abs=5e-4)
    with pytest.raises(satloop.InputError, match="nothing to plan"):
        satloop.plan("failover")


@pytest.mark.slow
def test_a_safe_plan_keeps_out_at_every_period_and_in_every_coast(formation):
    scenario = formation(
        {"a": [0, -200, 0], "target": {"reference_m": [0, 0, 0], "passive": []}},
        orbit__model="hcw",
        control__max_acceleration_mps2=1e-4,
        safety={"keep_out_m": 20, "passive_s": 6000},
        manoeuvre=[move(9000, reference_m=[0, 200, 0])],
    )
    (plan,) = satloop.plan(scenario)
    moments = hcw([0, -200, 0, 0, 0, 0], range(0, 9001, 30), plan["burns"])
    coasts = np.stack([hcw(row, range(0, 6001, 20))[:, :3] for row in np.eye(6)], axis=-1)
    least_m = np.linalg.norm(coasts @ moments.T, axis=1).min()
    assert 23.5 < least_m < 26
    assert plan["passive_approach"]["distance_m"] == pytest.approx(least_m, abs=1.5)


def test_a_nozzles_plan_leaves_time_to_turn(formation):
    scenario = formation(
        {"a": [0, -500, 0]},
        control__period_s=6,
        control__max_acceleration_mps2=4e-5,
        thruster={"slew_deg_s": 0.3},
        manoeuvre=[move(12000, roe_m=[0, 0, 40, 30, -50, 20])],
    )
    burns = satloop.plan(scenario)[0]["burns"]
    assert len(burns) > 5
    assert burns[0]["start_s"] >= 180 / 0.3
    for one, other in itertools.pairwise(burns):
        a, b = (np.array(each["acceleration_mps2"]) for each in (one, other))
        angle = math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))
        assert angle <= 0.3 * (other["start_s"] - one["start_s"] - one["duration_s"]) + 1e-3


@pytest.mark.parametrize(("tank_kg", "warned"), [(0.00019, True), (0.00021, False)])
def test_the_command_warns_of_a_tank_that_is_too_small(case, tank_kg, warned):
    """0.029 m/s takes 4 kg × 0.029 / (60 s × 9.81) = 0.197 g."""
    craft = {"mass_kg": 4, "specific_impulse_s": 60, "propellant_kg": tank_kg}
    scenario, console = case("manoeuvres/closer-station", spacecraft=craft), Console(record=True)
    show_short_tanks(console, scenario, satloop.plan(scenario))
    assert ("its tank holds" in " ".join(console.export_text().split())) == warned


def test_a_refusal_names_a_nozzle_that_turns_too_slowly(case):
    slow = case("manoeuvres/too-soon", thruster={"slew_deg_s": 0.1})
    with pytest.raises(satloop.InputError, match="nozzle that takes 1800 s to reverse"):
        satloop.plan(slow)


def test_the_chief_is_found_after_as_many_manoeuvres_as_a_scenario_may_have():
    still = {"satellite": "sat1", "within_s": 6, "reference_m": [0, 0, 0]}
    many = {"manoeuvre": [still | {"at_s": 6 * step} for step in range(1000)]}
    scenario, last = satloop.load_scenario("nominal", many), np.array([1001])
    dynamics = dynamics_of(scenario)
    straight = dynamics.fly(dynamics.first_chief, np.array([0, 6006.0]))[1:]
    np.testing.assert_allclose(Courses(scenario, dynamics).chief(last), straight, atol=1e-2)
