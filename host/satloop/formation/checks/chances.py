"""What chance a satellite has of control in the present period, whatever its nodes make of it."""

from typing import NamedTuple

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.load import has_room
from satloop.formation.harness.ledger import Loop


class Chance(NamedTuple):
    obstacle: str | None  # why it has none
    round_trip: float = 0.0  # the chance of one between its actuator and the best controller
    sample: float = 0.0  # the chance that one gets to that controller
    node: int = 0  # which that is


def why_crippled(run: Evidence, loop: Loop) -> str | None:
    """What is wrong with its own hardware."""
    thruster = run.world.thrusters[loop.index]
    if loop.actuator.health != "running" or loop.sensor.health != "running":
        return "the node of its sensor or its actuator is down"
    if run.world.sensors[loop.index].faults:
        return "its sensor is faulty"
    if thruster.faults or not thruster.obeys():
        return "its thruster is faulty, or its tank is empty"
    return None


def chance_of(run: Evidence, loop: Loop) -> Chance:
    """With sound hardware. A controller must have room, and send sound plans."""
    working, members = run.ledger.working(), run.ledger.members
    trips = run.medium.contact(loop.actuator.index, working)
    samples = run.medium.reach(loop.sensor.index, working)
    if not samples.get(loop.actuator.index):
        return Chance("its actuator cannot hear its sensor")
    reached = [n for n, p in trips.items() if p and samples.get(n) and members[n].is_controller]
    able = [
        Chance(None, trips[node], samples[node], node)
        for node in reached
        if has_room(run, members[node], loop.index)
        and not members[node].tampers_with(loop.actuator)
    ]
    if not able:
        return Chance(f"no {'sound ' * bool(reached)}controller with room is in reach")
    return max(able, key=lambda each: each.round_trip * each.sample)
