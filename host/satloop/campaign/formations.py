"""Draws a small formation from a scenario's seed: its shape, nodes, radio and period."""

import math
import random
from collections.abc import Collection
from typing import Any

from satloop.formation.physics.radio import budget_of
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

Table = dict[str, Any]

TABLES = ("satellite", "node", "wire", "fault", "manoeuvre")  # drawn whole, as they name each other

_RANGE_M = 1000
_SPACING_M = 700  # so that neighbours stay in range through a storm, and the next ones out of it
_BUSIEST_RADIO = 0.3  # the share of the air that loops may take, were every one relayed once
# The roles of each node on a satellite.
_LAYOUTS = (
    [["sensor", "actuator", "controller"]],
    [["sensor", "actuator", "controller"]],
    [["sensor", "actuator"]],
    [["sensor", "actuator"], ["controller"]],
    [["sensor", "actuator"], ["controller"]],
    [["sensor"], ["actuator"], ["controller"]],
    [["sensor"], ["actuator", "controller"]],
    [["sensor", "controller"], ["actuator"]],
)


def unpinned(changes: Table, pinned: Collection[str]) -> Table:
    """Without the dotted keys that the user has set, or whose table they have set."""
    return {
        k: v for k, v in changes.items() if k not in pinned and k.partition(".")[0] not in pinned
    }


def with_formation(scenario: FormationScenario, pinned: Collection[str] = ()) -> FormationScenario:
    """The scenario with a drawn formation in place of its own, and with no faults or orders."""
    draws = random.Random(f"formation {scenario.seed}")
    period_s = draws.choice([0.15, 0.5, 2, 6, 6, 6, 30, 120])
    if {"control", "control.period_s"} & {*pinned}:
        period_s = scenario.control.period_s
    changes = _dynamics(period_s) | _buffer(draws, scenario, pinned) | _radio(draws)
    changes |= {"duration_s": period_s, "expect": {"final_error_m": 0.05}, "safety": {}}
    if any(key.startswith("safety.") for key in pinned):
        del changes["safety"]
    changes = unpinned(changes, pinned)
    axis_km = changes.get("orbit.semi_major_axis_km", scenario.orbit.semi_major_axis_km)
    changes |= _fleet(draws, hcw.mean_motion_radps(axis_km))
    drawn = load_formation(scenario, changes)
    budget = budget_of(drawn)
    crowded = 2 * len(drawn.satellite) * budget.one_loop_share > _BUSIEST_RADIO
    faster = unpinned({"radio.rate_kbps": 6800}, pinned)
    return load_formation(drawn, faster) if crowded else drawn


def _dynamics(period_s: float) -> Table:
    """Scaled from the defaults, so that a manoeuvre takes as many periods whatever they last."""
    scale = period_s / 6
    return {
        "orbit.model": "hcw",
        "orbit.semi_major_axis_km": min(50_000, round(6921 * max(1, scale) ** (2 / 3))),
        "control.period_s": period_s,
        "control.solve_time_s": round(0.3 * period_s, 3),
        "control.max_acceleration_mps2": float(f"{1e-3 / scale**2:.3g}"),
        "control.state_weights": [1] * 3 + [float(f"{1e3 * scale**2:.3g}")] * 3,
        "control.input_weights": [float(f"{3e7 * scale**4:.3g}")] * 3,
    }


def _buffer(draws: random.Random, scenario: FormationScenario, pinned: Collection[str]) -> Table:
    reserve, margin = draws.choice([4, 8, 12]), draws.choice([2, 4, 8])
    longest = reserve + margin + draws.choice([1, 4])
    if "control.reserve" in pinned:
        longest = min(64, longest - reserve + scenario.control.reserve)
    if "control.max_horizon" in pinned:
        reserve = min(reserve, scenario.control.max_horizon - 2)
    return {
        "control.reserve": reserve,
        "control.margin": margin,
        "control.max_horizon": longest,
        "control.horizon": draws.choice(["adaptive", "adaptive", "fixed"]),
    }


def _radio(draws: random.Random) -> Table:
    return {
        "radio.range_m": _RANGE_M,
        "radio.loss": draws.choice([0, 0, 0.05, 0.1, 0.3]),
        "radio.rate_kbps": draws.choice([110, 850, 6800]),
        "radio.hop_limit": draws.choice([1, 2, 4, 8, 8, 8]),
    }


def _fleet(draws: random.Random, mean_motion_radps: float) -> Table:
    shape = draws.choices(["chain", "cluster", "ring"], [5, 4, 1])[0]
    count = draws.choice({"chain": [2, 2, 3, 4], "cluster": [1, 1, 2, 3], "ring": [4, 5]}[shape])
    satellites, nodes, wires = list[Table](), list[Table](), list[Table]()
    for index in range(count):
        name = f"sat{index + 1}"
        offset_m = [round(draws.uniform(-5, 5), 1) for _ in range(3)]
        place = _place(shape, index, count, mean_motion_radps)
        satellites.append({"name": name, **place, "offset_m": offset_m})
        # Of many satellites each has few nodes, as a run's cost goes with their square.
        layout = draws.choice(_LAYOUTS[: 4 if count > 3 else None])
        if index == count - 1 and not any("controller" in node["roles"] for node in nodes):
            layout = [*layout, ["controller"]]
        elif draws.random() < 0.5 / count:
            layout = [*layout, draws.choice([["controller"], ["controller"], []])]
        aboard = [
            {"name": f"{_initials(roles)}{index + 1}{'abcd'[place]}", "satellite": name}
            | {"roles": roles, "idle": draws.choice([0.1, 0.35, 0.35, 0.65])}
            for place, roles in enumerate(layout)
        ]
        nodes += aboard
        if len(aboard) > 1 and draws.random() < 0.3:
            wires.append({"nodes": [node["name"] for node in aboard]})
    _assign(draws, satellites, [node for node in nodes if "controller" in node["roles"]])
    return {"satellite": satellites, "node": nodes, "wire": wires, "fault": [], "manoeuvre": []}


def _place(shape: str, index: int, count: int, n: float) -> Table:
    if shape != "ring":
        return {"reference_m": [0, index * (_SPACING_M if shape == "chain" else 150), 0]}
    # The one free HCW motion that is a circle, on which all keep their distances.
    radius_m, angle = _SPACING_M / 2 / math.sin(math.pi / count), math.tau * index / count
    cos, sin = radius_m * math.cos(angle), radius_m * math.sin(angle)
    return {
        "reference_m": [cos / 2, -sin, math.sqrt(0.75) * cos],
        "reference_mps": [-n * sin / 2, -n * cos, -n * math.sqrt(0.75) * sin],
    }


def _initials(roles: list[str]) -> str:
    return "".join(role[0] for role in roles) or "relay"


def _assign(draws: random.Random, satellites: list[Table], controllers: list[Table]) -> None:
    """Mostly to a node aboard. Three tasks fill a node, and only the last one left gets more."""
    places = controllers * 3
    for satellite in satellites:
        aboard = [node for node in places if node["satellite"] == satellite["name"]]
        node = draws.choice(aboard if aboard and draws.random() < 0.8 else places or controllers)
        satellite["controller"] = node["name"]
        if places:
            places.remove(node)
