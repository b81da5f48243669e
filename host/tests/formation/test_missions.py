"""Far starts, state limits, true references, navigation and real spacecraft."""

import math
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import satloop
from satloop.files.scenarios import to_document
from satloop.formation.physics.world import World
from satloop.formation.spec.loading import load_formation, stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import Record

MU = 3.986004418e14
GNSS = {"sensor": {"position_noise_m": 0.02, "velocity_noise_mps": 5e-4}}
CIRCLE = {"reference_m": [0, 100, 0], "reference_mps": [0.05482591, 0, 0.10965182]}
SPLIT = [
    {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
    {"name": "cpu", "satellite": "a", "roles": ["controller"]},
    {"name": "spare", "satellite": "a", "roles": ["controller"]},
]
CASES = (
    "approach-1km approach-350m approach-5km closer-station gnss-day gnss-day-natural helix "
    "own-thruster speed-limit trail-1km trail-220km trail-64km unequal-drag weak-thrust"
)


def mission(satellite=(), control=(), **tables):
    """One satellite on a long period, which keeps whole orbits quick."""
    document = {
        "name": "mission",
        "control": {"period_s": 20, **dict(control)},
        "satellite": [
            {"name": "a", "controller": "cpu", "reference_m": [0, 0, 0], **dict(satellite)}
        ],
        "node": [{"name": "cpu", "satellite": "a", "roles": ["sensor", "actuator", "controller"]}],
    }
    return satloop.load_scenario("nominal", {"expect": {}, "fault": []} | document | tables)


def figures(scenario, **options):
    summary = satloop.run(scenario, **options).summary
    assert summary["violations"] == []
    assert "anomaly" not in [warning["check"] for warning in summary["warnings"]]
    return summary["satellites"]["a"]


def coast(scenario):
    world, states = World(scenario), []
    for _ in range(scenario.periods):
        world.advance(np.zeros((1, 3)))
        states.append(world.states[0])
    return world, np.array(states)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES.split())
def test_the_shared_cases(reference, name):
    figures(reference.parent / "cases" / "missions" / f"{name}.toml")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["canx", "prisma", "tandem-x", "grace-fo"])
def test_the_flown_missions_pass_with_no_warning(name):
    summary = satloop.run(name).summary
    assert (summary["violations"], summary["warnings"]) == ([], [])


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("name", "targets", "killed"),
    [
        ("approach-5km", "micropython", False),
        pytest.param("approach-1km", {"cpu": "stm32-qemu"}, False, marks=pytest.mark.board),
        pytest.param("approach-1km", {"spare": "stm32-qemu"}, True, marks=pytest.mark.board),
    ],
)
def test_an_approach_on_micropython(reference, name, targets, killed):
    crash = {"node": SPLIT, "fault": [{"kind": "crash", "node": "cpu", "at_s": 900}]}
    path = reference.parent / "cases" / "missions" / f"{name}.toml"
    found = figures(satloop.load_scenario(path, crash if killed else {}), targets=targets)
    assert found["controller"] == ("spare" if killed else "cpu")


def test_the_ladder_brings_in_what_the_papers_law_loses():
    far = {"offset_m": [0, -1500, 200]}
    assert figures(mission(far, duration_s=8000))["final_error_m"] < 0.01
    lost = mission(far, {"law": "paper"}, duration_s=8000, expect={"final_error_m": 1e9})
    assert figures(lost)["final_error_m"] > 10_000


def test_near_its_station_a_satellite_flies_the_papers_law():
    ours, papers = (
        satloop.run(satloop.load_scenario("failover", {"control.law": law, "duration_s": 720}))
        for law in ("scheduled", "paper")
    )
    assert ours.passed
    fuel = [each.summary["satellites"]["sat3"]["delta_v_mps"] for each in (ours, papers)]
    assert fuel == pytest.approx([0.293659] * 2, abs=1e-5)  # the first release's


def test_a_rescuer_goes_on_from_the_same_rung():
    """On its way in from afar it is within the reach of rung 0, which would take more fuel."""
    scenario = mission({"offset_m": [0, 400, 0]}, duration_s=3000, node=SPLIT, radio={"loss": 0})
    crash = {"fault": [{"kind": "crash", "node": "cpu", "at_s": 800}], "control.margin": 2}
    rescued = figures(satloop.load_scenario(scenario, crash))
    assert rescued["controller"] == "spare"
    assert rescued["delta_v_mps"] == pytest.approx(figures(scenario)["delta_v_mps"], rel=0.05)


@pytest.mark.parametrize(
    ("offset_m", "limit_mps", "duration_s"),
    [([-15, 25, 5], 0.02, 2500), ([100, -200, 50], 0.1, 5000), ([0, 4000, 0], 1, 14_000)],
)
def test_a_speed_limit_holds(offset_m, limit_mps, duration_s):
    start = {"offset_m": offset_m}
    assert figures(mission(start, duration_s=2000))["peak_speed_mps"] > 1.4 * limit_mps
    found = figures(mission(start, {"max_speed_mps": limit_mps}, duration_s=duration_s))
    assert (found["peak_speed_mps"] < 1.01 * limit_mps, found["final_error_m"] < 0.1) == (
        True,
        True,
    )


def test_an_offset_limit_holds():
    start = {"offset_m": [20, 0, 0], "offset_mps": [0, 0.04, 0]}
    weak = {"max_acceleration_mps2": 1e-4}
    assert figures(mission(start, weak, duration_s=6000))["peak_error_m"] > 70
    limited = figures(mission(start, weak | {"max_offset_m": 50}, duration_s=6000))
    assert (limited["peak_error_m"] < 50.5, limited["final_error_m"] < 0.1) == (True, True)


def test_a_limit_that_thrust_cannot_keep_does_not_keep_it_from_coming_in():
    ellipse = {"offset_m": [600, 0, 0], "offset_mps": [0, -1.316, 0]}
    assert figures(mission(ellipse, {"max_speed_mps": 0.1}, duration_s=12_000))["final_error_m"] < 1


@pytest.mark.parametrize("along_m", [-1e6, 64_000])
def test_a_station_lies_on_the_chiefs_circle(along_m):
    world, states = coast(mission({"reference_m": [0, along_m, 0]}, orbit={"model": "two-body"}))
    angle = along_m / 6921e3
    expected = [6921e3 * (math.cos(angle) - 1), 6921e3 * math.sin(angle), 0]
    np.testing.assert_allclose(states[[0, -1], :3], [expected] * 2, atol=0.01)
    assert world.peaks.max() < 1e-6


def test_on_an_eccentric_orbit_the_separation_follows_the_speed():
    orbit = {"model": "two-body", "eccentricity": 0.01}
    _, states = coast(mission({"reference_m": [0, 1000, 0]}, orbit=orbit, duration_s=5740))
    distances_m = np.linalg.norm(states[:, :3], axis=1)
    assert distances_m.max() / distances_m.min() == pytest.approx(1.01 / 0.99, rel=1e-4)


def test_a_natural_reference_needs_no_thrust_and_does_not_drift():
    orbit = {"eccentricity": 0.005}
    settings = {"orbit": orbit, "duration_s": 5 * 5724}
    world, states = coast(mission(CIRCLE, {"reference": "natural"}, **settings))
    assert world.peaks[0, 0] < 1e-6
    first, *_, last = (each[:, 1].mean() for each in np.array_split(states, 5))
    assert abs(last - first) < 0.5
    assert coast(mission(CIRCLE, **settings))[0].peaks[0, 0] > 10


def test_the_filter_and_the_tolerance_each_save_fuel():
    def fly(**control):
        return figures(mission(CIRCLE, control | {"period_s": 6}, duration_s=3000, **GNSS))

    raw, filtered, tolerant = fly(law="paper"), fly(), fly(tolerance_m=0.5)
    assert raw["delta_v_mps"] > 4 * filtered["delta_v_mps"] > 12 * tolerant["delta_v_mps"]
    assert tolerant["peak_error_m"] < 0.5


def test_a_rescuer_takes_over_the_filter_with_no_burst_of_thrust(tmp_path):
    crash = [{"kind": "crash", "node": "cpu", "at_s": 1800}]
    control = {"period_s": 6, "reference": "natural"}
    scenario = mission(CIRCLE, control, duration_s=2100, node=SPLIT, fault=crash, **GNSS)
    (handover,) = satloop.run(scenario, out=tmp_path).summary["handovers"]
    samples = [sample for _, sample in Record(tmp_path).messages("/satellites/")]

    def fuel_mps(start_s):
        within = (s for s in samples if start_s < s["t_s"] < start_s + 200)
        return sum(6 * math.hypot(*sample["thrust_mps2"]) for sample in within)

    # The first controller had to start from one sample.
    assert fuel_mps(handover["resumed_s"]) < fuel_mps(0) / 3


def test_a_tolerance_holds_on_half_the_thrust_and_after_a_push():
    faults = [
        {"kind": "thruster-weak", "satellite": "a", "factor": 0.5, "at_s": 0},
        {"kind": "push", "satellite": "a", "offset_mps": [0, 0.005, 0], "at_s": 2000},
    ]
    scenario = mission(CIRCLE, {"tolerance_m": 0.5}, duration_s=12_000, fault=faults, **GNSS)
    assert satloop.run(scenario).summary["satellites"]["a"]["final_error_m"] < 0.5


def test_each_task_has_its_own_satellites_limit_whoever_solves_it(tmp_path):
    weak = {"satellite.sat3.spacecraft": {"mass_kg": 4, "max_thrust_n": 1e-3}, "expect": {}}
    weak |= {"satellite.sat2.offset_m": [0, 0, 60], "duration_s": 420}
    result = satloop.run(satloop.load_scenario("failover", weak), out=tmp_path)
    (handover,) = result.summary["handovers"]
    most = {"sat2": 0, "sat3": 0}
    for _, sample in Record(tmp_path).messages("/satellites/sat2", "/satellites/sat3"):
        if sample["t_s"] > handover["resumed_s"] + 6:
            name = sample["satellite"]
            most[name] = max(most[name], math.hypot(*sample["thrust_mps2"]))
    assert (result.passed, handover["to"]) == (True, "node2")
    assert most == pytest.approx({"sat2": 1e-3, "sat3": 2.5e-4}, rel=1e-3)


def test_a_thruster_with_a_least_impulse_fires_no_less_and_still_arrives(tmp_path):
    thruster = {"min_impulse_mps": 2e-3}
    scenario = mission({"offset_m": [5, -5, 2]}, {"period_s": 6}, thruster=thruster)
    assert figures(scenario, out=tmp_path)["final_error_m"] < 0.1
    impulses = [6 * math.hypot(*s["thrust_mps2"]) for _, s in Record(tmp_path).messages("/sat")]
    assert min(filter(None, impulses)) == pytest.approx(2e-3, rel=0.05)
    assert impulses.count(0) > len(impulses) / 2


def test_the_summary_has_the_peaks_and_the_fuel_of_an_orbit():
    push = [{"kind": "push", "satellite": "a", "at_s": 100, "offset_mps": [0, 0, 0.1]}]
    dead = [{"kind": "thruster-dead", "satellite": "a", "at_s": 0}]
    expect = {"peak_error_m": 90, "peak_speed_mps": 0.09}
    n = math.sqrt(MU / 6921e3**3)
    summary = satloop.run(mission(duration_s=2000, fault=push + dead, expect=expect)).summary
    found = summary["satellites"]["a"]
    assert (found["peak_error_m"], found["peak_speed_mps"]) == pytest.approx((0.1 / n, 0.1), 0.01)
    assert [each["check"] for each in summary["violations"]] == [f"expect.{k}" for k in expect]
    found = figures(mission(duration_s=2000, fault=push))
    assert found["delta_v_per_orbit_mps"] == pytest.approx(
        found["delta_v_mps"] * math.tau / n / 2000, rel=1e-4
    )


@pytest.mark.parametrize(
    ("satellite", "control", "tables", "cause"),
    [
        (CIRCLE, {"tolerance_m": 0.005}, GNSS, "noise.* raise the tolerance to that"),
        (CIRCLE, {"tolerance_m": 0.5, "max_acceleration_mps2": 1e-7}, {}, "give it more thrust"),
        ({}, {"tolerance_m": 1, "law": "paper"}, {}, "tolerance_m: the paper's law"),
        ({"reference_m": [-9e4, 0, 0]}, {}, {"orbit": {"semi_major_axis_km": 6550}}, "re-enter"),
        ({}, {}, {"orbit": {"semi_major_axis_km": 6500, "eccentricity": 0.01}}, "re-enter"),
        ({}, {}, {"orbit": {"model": "hcw", "eccentricity": 0.001}}, "circular"),
        ({"reference_m": [2e5, 0, 0]}, {}, {}, "only the along-track part"),
        ({}, {}, {"thruster": {"min_impulse_mps": 0.03}}, "would never fire"),
        ({"spacecraft": {"mas_kg": 3}}, {}, {}, "did you mean 'mass_kg'"),
    ],
)
def test_what_cannot_fly_is_refused_before_the_run(tmp_path, satellite, control, tables, cause):
    with pytest.raises(satloop.InputError, match=cause):
        satloop.run(mission(satellite, control, **tables), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_only_a_thrust_that_was_given_counts():
    given = satloop.load_scenario("failover", {"spacecraft.max_thrust_n": 0.068})
    for scenario, limit in ((given, 0.068 / 260), (satloop.load_scenario("failover"), 1e-3)):
        for dump in (to_document(scenario), scenario.model_dump(exclude_defaults=True)):
            assert FormationScenario.model_validate(dump).thrust_limits_mps2[0] == limit


def test_the_default_thrust_that_the_first_release_stored_does_not_count(tmp_path):
    folder = Path(__file__).parents[1] / "formats" / "1" / "formation-run"
    document = Record(folder).header["scenario"]
    assert document["spacecraft"]["max_thrust_n"] == 0.068
    recorded = stored_formation(document, "the record")
    assert (recorded.thrust_limits_mps2, recorded.control.law) == ([1e-3], "paper")
    (tmp_path / "saved.toml").write_text(tomli_w.dumps(document))
    saved = load_formation(tmp_path / "saved.toml", {"control.law": "scheduled"})
    assert saved.thrust_limits_mps2 == [1e-3]
