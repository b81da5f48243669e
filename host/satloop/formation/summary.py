"""summary.json of a formation run, and the `[expect]` checks on it."""

import contextlib
from typing import Any

import numpy as np

from satloop.formation.engine import Engine
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links import NodeLost
from satloop.links.commands import command, parse_reply
from satloop.links.messages import Counters, those
from satloop.record.folder import SUMMARY_FORMAT
from satloop.record.verdict import describe_approach
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

_QUERY_DEADLINE_S = 3.0
_BOUNDED = (
    "final_error_m",
    "peak_error_m",
    "peak_speed_mps",
    "empty_periods",
    "delta_v_mps",
    "min_buffer",
)
_PASSIVE: dict[str, Any] = {"controller": None, "passive": True} | dict.fromkeys(
    [*_BOUNDED, "planned_delta_v_mps", "delta_v_per_orbit_mps", "propellant_kg", "missed_periods"],
    0,
)


def satellites(engine: Engine) -> dict[str, dict[str, Any]]:
    world, story = engine.world, engine.story
    errors_m = np.linalg.norm(world.errors[:, :3], axis=1)
    orbits = max(world.time_s, 1e-9) / engine.scenario.orbit.period_s
    figures = {name: dict(_PASSIVE) for name in engine.scenario.satellite_names}
    for loop, feed in zip(engine.ledger.loops, engine.feeds, strict=True):
        name, index, fired = loop.name, loop.index, world.thrusters[loop.index]
        figures[name] = {
            "controller": None if name in story.auctions else story.controllers[name],
            "final_error_m": round(float(errors_m[index]), 6),
            "delta_v_mps": round(fired.delta_v_mps, 6),
            "planned_delta_v_mps": round(world.itineraries[index].planned_mps, 6),
            "delta_v_per_orbit_mps": round(fired.delta_v_mps / orbits, 6),
            "propellant_kg": round(fired.propellant_kg, 9),
            "peak_error_m": round(float(world.peaks[index, 0]), 6),
            "peak_speed_mps": round(float(world.peaks[index, 1]), 6),
            "min_buffer": feed.min_buffer or 0,
            "empty_periods": feed.empty_periods(engine.finished),
            "missed_periods": feed.missed_periods,
            **engine.checks.comeback.figures(name),
        }
    return figures


def check_expectations(engine: Engine) -> None:
    expect, now_s = engine.scenario.expect, engine.agenda.now_s
    figures = satellites(engine)
    for loop in engine.ledger.loops:
        name, found = loop.name, figures[loop.name]
        for key in _BOUNDED:
            seen = f"{name} has {key} = {found[key]:g}"
            time_s = engine.checks.crossings.times_s.get((key, loop.index), now_s)
            engine.verdict.compare(key, found[key], time_s, seen, name, least=key == "min_buffer")
        wanted = (expect.controllers or {}).get(name)
        if wanted and (instead := _instead_of(engine, loop, found["controller"], wanted)):
            engine.violate("expect.controllers", name, None, f"{name} ends with {instead}")
    handovers = len(engine.story.handovers)
    if expect.handovers not in (None, handovers):
        message = f"the number of handovers is {handovers}, not {expect.handovers}"
        engine.violate("expect.handovers", None, None, message)
    for loop, feed in zip(engine.ledger.loops, engine.feeds, strict=True):
        if expect.controlled and feed.lapse:
            message = f"{loop.name} ends with {feed.lapse.value}"
            engine.violate("expect.controlled", loop.name, None, message)
    if closest := _closest_approach(engine):
        seen = describe_approach(closest)
        engine.verdict.compare(
            "separation_m", closest["distance_m"], closest["time_s"], seen, least=True
        )


def _instead_of(engine: Engine, loop: Loop, found: str | None, wanted: str) -> str | None:
    """A node that an actuator merely takes for its controller is none."""
    if found != wanted:
        return f"{found or 'no controller'}, not {wanted}"
    if engine.members[engine.scenario.node_names.index(wanted)].health != "running":
        return f"{wanted} as its controller, but that is not running"
    lapse = engine.feeds[engine.ledger.loops.index(loop)].lapse
    return lapse and f"{wanted} as its controller, but with {lapse.value}"


def _closest_approach(engine: Engine) -> dict[str, Any] | None:
    closest = engine.world.approaches.closest()
    return closest.to_json(engine.scenario.satellite_names) if closest else None


def _passive_approach(engine: Engine) -> dict[str, Any] | None:
    """With a `passive_s` of 0, it is the closest approach itself."""
    if engine.world.passive:
        return engine.world.passive.closest()[0].to_json(engine.scenario.satellite_names)
    closest = _closest_approach(engine) if engine.scenario.safety.keep_out_m else None
    return closest and closest | {"after_s": 0.0}


def summarise(engine: Engine, timing: dict[str, Any]) -> dict[str, Any]:
    scenario, medium = engine.scenario, engine.medium
    return {
        "format": SUMMARY_FORMAT,
        "scenario": scenario.name,
        "seed": scenario.seed,
        **engine.verdict.to_json(),
        "duration_s": round(engine.agenda.now_s, 3),
        "satellites": satellites(engine),
        "closest_approach": _closest_approach(engine),
        "passive_approach": _passive_approach(engine),
        "handovers": engine.story.handovers,
        **engine.world.truth.notes,
        "false_alarms": engine.story.false_alarms,
        "radio": {"frames": medium.frames_sent, "heard": medium.deliveries, "lost": medium.losses},
        "timing": timing,
    }


def line_counters(member: Member, now_us: int, realtime: bool) -> dict[str, Any]:
    """How the node and its line fared. Noise and re-sends depend on the wall clock."""
    counters: dict[str, Any] = {
        "target": member.link.target,
        "damaged_at_host": member.link.damaged,
    }
    if member.health == "running":
        query = command(member.local_ms(now_us), [[m.QUERY]], 0 if realtime else None)
        with contextlib.suppress(NodeLost, ProtocolError):
            reply = parse_reply(member.link.exchange(query, _QUERY_DEADLINE_S))
            for found in those(Counters, reply.outputs):
                counters["damaged_at_node"] = found.damaged
                counters["rejected_messages"] = found.rejected
                counters["free_heap_bytes"] = found.free_heap_bytes
    return counters
