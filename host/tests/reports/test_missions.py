"""Manoeuvres, safety and real thrusters, in the report and in the terminal."""

import io
import math
import re

import numpy as np
import pytest
import tomli_w
from rich.console import Console

from satloop import plan
from satloop.formation.report.plan_terminal import show_plans
from satloop.formation.report.terminal import show_summary
from satloop.record import Record

pytestmark = pytest.mark.slow

OWN_TRUTH = """
import numpy as np


class Truth:
    def __init__(self, epoch, bodies):
        pass

    def advance(self, states, time_s, duration_s, thrust_mps2):
        r, v = states[:, :3].copy(), states[:, 3:].copy()
        for _ in range(600):
            r += v * duration_s / 1200
            pull = -3.986004418e14 * r / np.linalg.norm(r, axis=1, keepdims=True) ** 3
            v += (pull + thrust_mps2) * duration_s / 600
            r += v * duration_s / 1200
        return np.hstack([r, v])
"""


@pytest.fixture(scope="module")
def mission(fly, tmp_path_factory):
    """Flies these satellites, by name. Each that is not `passive` gets its two nodes."""

    def flown(satellites, passive=(), do=fly, **tables):
        document = {"orbit": {"model": "hcw"}, "control": {"period_s": 30}, **tables}
        document |= {"satellite": [], "node": []}
        for name, keys in satellites.items():
            own = {} if name in passive else {"controller": f"cpu-{name}"}
            document["satellite"].append({"name": name, **own, **keys})
            for node, roles in (
                (("io", ["sensor", "actuator"]), ("cpu", ["controller"])) if own else ()
            ):
                document["node"].append(
                    {"name": f"{node}-{name}", "satellite": name, "roles": roles}
                )
        folder = tmp_path_factory.mktemp("mission")
        (folder / "own_truth.py").write_text(OWN_TRUTH)
        (folder / "mission.toml").write_text(tomli_w.dumps(document))
        return do(folder / "mission.toml")

    return flown


def samples(result, name):
    return [sample for _, sample in Record(result.folder).messages(f"/satellites/{name}")]


def in_the_terminal(result):
    console = Console(file=io.StringIO(), width=200)
    show_summary(console, result.summary)
    return console.file.getvalue()


@pytest.fixture(scope="module")
def helix(mission):
    """It shrinks its e and i vectors. A retarget cancels its second manoeuvre."""
    moves = [
        {"satellite": "a", "at_s": 300, "within_s": 6000, "roe_m": [0, 0, 0, 150, 0, 250]},
        {"satellite": "a", "at_s": 6600, "within_s": 3000, "roe_m": [0, 0, 0, 140, 0, 250]},
    ]
    stay = {"kind": "retarget", "satellite": "a", "at_s": 6660, "roe_m": moves[0]["roe_m"]}
    satellites = {"a": {"roe_m": [0, 0, 0, 300, 0, 400], "offset_m": [0, 3, 0]}}
    return mission(satellites, duration_s=6900, manoeuvre=moves, fault=[stay])


@pytest.fixture(scope="module")
def helix_report(read, helix):
    return read(helix.folder)


def test_each_manoeuvre_is_listed_with_its_planned_and_spent_fuel(helix, helix_report):
    first, second = helix_report.rows("Manoeuvres")
    during = [each for each in samples(helix, "a") if 300 <= each["t_s"] < 6300]
    for heading, key in (("Planned, m/s", "burn_mps2"), ("Spent, m/s", "thrust_mps2")):
        fuel_mps = 30 * sum(math.hypot(*each.get(key, ())) for each in during)
        assert float(first[heading]) == pytest.approx(fuel_mps, abs=1e-4)
    assert (first["From, s"], first["To, s"]) == ("300.0", "6,300.0")
    off_m = re.fullmatch(r"ended (\S+) m from its reference", first["Outcome"])[1]
    assert float(off_m) == pytest.approx(math.hypot(*during[-1]["error_m"]), abs=1e-3)
    assert (second["To, s"], second["Outcome"]) == ("6,660.0", "cancelled by a retarget")
    planned_mps = helix.summary["satellites"]["a"]["planned_delta_v_mps"]
    assert helix_report.traces("Fuel")["a, planned"]["y"][-1] == pytest.approx(planned_mps, 1e-3)
    assert re.search(rf"Planned, m/s.*\n.*\na +{planned_mps:.4f}", in_the_terminal(helix))
    story = " ".join(row["Event"] for row in helix_report.rows("What happened"))
    assert "a begins a manoeuvre to the elements [0, 0, 0, 150, 0, 250] m" in story


def test_the_burns_are_marked_in_time_and_on_the_planned_path(helix, helix_report):
    bars = helix_report.traces("Burns")["planned burn"]
    spans = zip(bars["base"], bars["x"], strict=True)
    marked_s = [
        t for start_s, length_s in spans for t in np.arange(start_s, start_s + length_s, 30)
    ]
    flown = samples(helix, "a")[:-1]
    assert marked_s == [each["t_s"] for each in flown if any(each.get("burn_mps2", ()))] != []
    paths = helix_report.traces("Paths")
    assert len(paths["burn"]["x"]) == len(bars["base"])
    assert paths["a"] != paths["a, planned"]
    along_m = [each["reference_m"][1] for each in flown]
    assert paths["a, planned"]["x"][:-1] == pytest.approx(along_m, abs=1e-3)


def test_the_e_and_i_vectors_go_from_the_old_elements_to_the_new(helix_report):
    plots = helix_report.page.locator(".figure:has(.xtitle:text-matches('δ[ei]x'))")
    for plot, (before_m, after_m) in zip(plots.all(), ((300, 150), (400, 250)), strict=True):
        flown = plot.evaluate("plot => plot.data.find(trace => trace.showlegend)")
        ends = [flown[axis][end] for end in (0, 6300 // 30) for axis in "xy"]
        assert ends == pytest.approx([0, before_m, 0, after_m], abs=1)


def test_the_page_of_a_plan_has_its_paths_its_burns_and_fuel_against_time(mission, read, tmp_path):
    name = "<i>a"
    first, second = mission(
        {name: {"reference_m": [0, 1000, 0]}, "target": {"reference_m": [0, 0, 0]}},
        passive=["target"],
        do=lambda path: plan(path, out=tmp_path / "plan"),
        duration_s=30_000,
        control={"period_s": 30, "max_acceleration_mps2": 4e-5},
        safety={"keep_out_m": 20},
        manoeuvre=[
            {"satellite": name, "at_s": 0, "within_s": 11_700, "reference_m": [0, 500, 0]},
            {"satellite": name, "at_s": 15_000, "within_s": 6000, "reference_m": [0, 450, 0]},
        ],
    )
    report = read(tmp_path / "plan" / "plan.html")
    fuel_mps = [float(row["Delta-v, m/s"]) for row in report.rows("Manoeuvres")]
    assert fuel_mps == pytest.approx([first["delta_v_mps"], second["delta_v_mps"]], abs=1e-5)
    assert report.legend("Paths") == [name, "target, passive", "burn", "keep-out"]
    along_m = report.traces("Paths")["&lt;i&gt;a"]["x"]
    ends_m = along_m[0], along_m[along_m.index(None) - 1], along_m[-1]
    assert ends_m == pytest.approx((1000, 500, 450), abs=0.1)
    thrust = report.traces("Burns")["&lt;i&gt;a"]
    assert np.diff(thrust["x"]) @ thrust["y"][:-1] == pytest.approx(1e3 * sum(fuel_mps), 1e-3)
    trade = report.traces(f"Fuel against time: {name}, from 0 s")
    curve = dict(zip(trade["least fuel"]["x"], trade["least fuel"]["y"], strict=True))
    assert curve[3 * 11_700] < curve[11_700] == pytest.approx(trade["as planned"]["y"][0], 0.02)
    too_soon_s = [time_s for time_s, fuel in curve.items() if fuel is None]
    assert trade["too soon for its thrust"]["x"] == too_soon_s != []
    assert "keep-out" in report.legend("Radial-normal plane")

    console = Console(file=io.StringIO(), width=80)
    show_plans(console, [first])
    printed = console.file.getvalue()
    burns = re.findall(r"(?m)^[\d,.]+ +[\d,.]+ +(\S+) +(\S+) +(\S+) *$", printed)
    assert np.linalg.norm(np.array(burns, float), axis=1).sum() == pytest.approx(fuel_mps[0], 1e-3)
    assert (printed.count("too soon"), "mm/s" in printed) == (len(too_soon_s), False)


def test_with_a_truth_of_ones_own_the_fuel_is_said_to_be_what_was_asked_for(mission, read, helix):
    result = mission({"a": {"reference_m": [0, 9, 0]}}, duration_s=90, orbit={"model": "own_truth"})
    said = "asked of your own truth"
    assert said in read(result.folder).section("Fuel").inner_text()
    assert (said in in_the_terminal(result), said in in_the_terminal(helix)) == (True, False)


@pytest.fixture(scope="module")
def approach(mission):
    """It stays clear of its target, but would not if its thruster died on the way."""
    return mission(
        {"target": {"reference_m": [0, 0, 0]}, "a": {"reference_m": [0, -200, 0]}},
        passive=["target"],
        duration_s=3000,
        safety={"keep_out_m": 20, "passive_s": 12000, "avoid": False},
        fault=[{"kind": "retarget", "satellite": "a", "at_s": 60, "reference_m": [0, -30, 0]}],
        expect={"min_buffer": 5, "strict": True},
    )


@pytest.fixture(scope="module")
def approach_report(read, approach):
    return read(approach.folder)


def test_the_separation_is_drawn_flown_and_passive_against_the_keep_out(approach, approach_report):
    traces, passive = approach_report.traces("Separation"), approach.summary["passive_approach"]
    curve = dict(zip(traces["flown"]["x"], traces["flown"]["y"], strict=True))
    for one, other in zip(samples(approach, "a"), samples(approach, "target"), strict=True):
        apart_m = math.dist(one["position_m"], other["position_m"])
        assert curve[one["t_s"]] == pytest.approx(apart_m, 1e-3)
    assert min(traces["passive"]["y"]) == pytest.approx(passive["distance_m"], abs=0.01)
    assert min(traces["passive"]["y"]) < traces["keep-out"]["y"][0] == 20 < min(curve.values())
    assert traces["limit broken"]["x"] == [approach.summary["violations"][0]["time_s"]]
    outcomes = {row["Check"]: row["Outcome"][:4] for row in approach_report.rows("Expectations")}
    held = dict.fromkeys(("expect.min_buffer", "expect.strict", "keep-out"), "held")
    assert outcomes == held | {"passive-safety": "fail"}
    (seen,) = (row["What was seen"] for row in approach_report.rows("Failed checks"))
    assert "target and a pass" in seen
    assert "Fault at 60.0 s: a gets a new reference" in seen, "it befell the second of the pair"
    assert (
        f"Passive approach: if all thrust is lost at {passive['time_s']:,.0f} s"
        in in_the_terminal(approach)
    )


def test_the_radial_normal_plane_is_seen_from_the_target(approach, approach_report):
    for title in ("Paths", "Radial-normal plane"):
        traces = approach_report.traces(title)
        assert np.hypot(traces["keep-out"]["x"], traces["keep-out"]["y"]) == pytest.approx(20, 1e-3)
    radial_m = [each["position_m"][0] for each in samples(approach, "a")]
    assert traces["a"]["y"] == pytest.approx(radial_m, abs=1e-3)


def test_a_passive_satellite_is_shown_as_such_and_has_no_error_buffer_or_fuel(approach_report):
    assert "target, passive" in approach_report.legend("Paths")
    assert [*approach_report.rows("Satellites")[0].values()] == ["target", "passive", *"----"]
    for title in ("Who controlled whom", "Position error", "Buffer level", "Fuel", "Thrust"):
        assert "target" not in approach_report.plot(title).text_content()
    assert "Outages" not in approach_report.titles


@pytest.mark.parametrize(
    ("expect", "check", "outcome"),
    [
        ({"safe": False}, "keep-out", "broken, which only warns"),
        ({"safe": False, "strict": True}, "expect.strict", "failed"),
    ],
)
def test_a_limit_that_was_broken_is_never_said_to_have_held(mission, read, expect, check, outcome):
    drifter = {"reference_m": [0, 30, 0], "offset_mps": [0, -0.3, 0]}
    satellites = {"a": {"reference_m": [0, 0, 0]}, "b": drifter}
    safety = {"keep_out_m": 20, "avoid": False}
    result = mission(satellites, ["b"], duration_s=180, safety=safety, expect=expect)
    outcomes = {row["Check"]: row["Outcome"] for row in read(result.folder).rows("Expectations")}
    assert outcomes[check] == outcome


def test_dodges_are_listed_and_marked(mission, read):
    swap = {"a": [0, 20, 0], "b": [0, -20, 0]}
    result = mission(
        {"a": {"reference_m": swap["b"]}, "b": {"reference_m": swap["a"]}},
        duration_s=420,
        control={"period_s": 6},
        safety={"keep_out_m": 10},
        fault=[
            {"kind": "retarget", "satellite": name, "at_s": 60, "reference_m": place_m}
            for name, place_m in swap.items()
        ],
    )
    events = (event for _, event in Record(result.folder).messages("/events"))
    dodges = [event for event in events if event["kind"] == "dodged"]
    report = read(result.folder)
    listed = [(row["Satellite"], row["Neighbour"]) for row in report.rows("Dodges")]
    assert listed == [(each["satellite"], each["details"]["neighbour"]) for each in dodges] != []
    assert report.traces("Separation")["dodge"]["x"] == [each["t_s"] for each in dodges]
    assert len(report.traces("Paths")["dodge"]["x"]) == len(dodges)
    assert any(row["Event"] == "a dodges b." for row in report.rows("What happened"))


def test_the_nozzle_the_shadow_and_the_propellant_are_drawn(mission, read):
    result = mission(
        {"a": {"reference_m": [0, 200, 0], "offset_m": [3, 20, 5]}},
        duration_s=6000,
        orbit={"model": "hcw", "epoch": "2021-03-20T12:00:00Z"},
        spacecraft={"mass_kg": 4, "max_thrust_n": 350e-6, "propellant_kg": 0.002},
        thruster={"slew_deg_s": 1, "in_shadow": False},
    )
    report, flown = read(result.folder), samples(result, "a")
    angles = report.page.locator(".figure:has(.ytitle:has-text('the plane'))")
    turn, tilt = np.radians(angles.evaluate_all("plots => plots.map(plot => plot.data[0].y)"))
    drawn = np.transpose([np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), np.sin(tilt)])
    assert drawn == pytest.approx(np.array([each["nozzle"] for each in flown]), abs=1e-3)
    assert np.ptp(turn) > 1
    (shadow,) = (each for each in report.layout("Nozzle")["shapes"] if each["name"] == "shadow")
    dark_s = [each["t_s"] for each in flown if each.get("shadow")]
    edges_s = {float(each) for each in re.findall(r"[ML]([\d.]+)", shadow["path"])}
    assert edges_s == {dark_s[0], dark_s[-1] + 30}
    traces, used_kg = (
        report.traces("Propellant"),
        result.summary["satellites"]["a"]["propellant_kg"],
    )
    assert traces["a"]["y"][-1] == pytest.approx(1e3 * used_kg, abs=1e-3)
    assert (used_kg > 0, traces["a's tank"]["y"]) == (True, [2, 2])
