"""`expect.comeback_m`: a satellite that has the chance gets its control back, and its station."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.checks.chances import chance_of, why_crippled
from satloop.formation.checks.recovery import tries_of
from satloop.formation.checks.speeding import SpeedLimit
from satloop.formation.checks.twin import Twin
from satloop.formation.harness.commands import Feed, Lapse
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.user_modules import has_law
from satloop.record.findings import number
from satloop_protocol.messages import RUNG_SHIFT

_FRESH_PERIODS = 10  # with an older sample behind its input, a satellite flies in open loop
# A single nozzle keeps to a burn of over that share of its thrust, and only leans from it so far.
_FAINT_BURN, _LEANING = 0.09, 0.3


@dataclass
class _Way:
    """Of one satellite."""

    twin: Twin
    speed: SpeedLimit
    upset_step: int = 0  # only a plan from a sample of this step, or a later one, can answer that
    owed_periods: float = 0.0  # of contact, that it has gone without control
    from_s: float = 0.0  # since when it has been held to the twin
    bound_m: float = 0.0
    exempt: str | None = "no period was flown"  # why it is not held to it now


class Comeback(Check):
    name = "expect.comeback_m"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        scenario, design = run.scenario, self.ledger.members[0].design
        loops = self.ledger.loops if scenario.expect.comeback_m is not None else []
        self._ways = {
            loop.name: _Way(Twin(scenario, design, loop.index), SpeedLimit(scenario, loop.index))
            for loop in loops
        }
        self._leasts_mps2 = {e.name: design.least_judged_mps2(e.index) for e in loops}
        self._limited = self.control.max_speed_mps and not has_law(design.rules)
        self._tries = tries_of(scenario)
        self._allowed = self.control.max_horizon + self.control.recovery_periods
        self._jolted: set[str | None] = set()  # in this period
        run.events.listeners.append(self._hear)

    def figures(self, satellite: str) -> dict[str, Any]:
        """For its entry in the summary."""
        if not (way := self._ways.get(satellite)):
            return {}
        held = {"from_s": round(way.from_s, 3), "bound_m": round(way.bound_m, 6)}
        return {"comeback": {"exempt": way.exempt} if way.exempt else held}

    def period_flown(self) -> None:
        run, world = self.run, self.run.world
        for loop, feed in zip(self.ledger.loops, run.feeds, strict=True) if self._ways else ():
            way, was_held = self._ways[loop.name], not self._ways[loop.name].exempt
            near = self._is_too_near_to_tell(loop, feed)
            way.exempt = None if near else self._why_exempt(loop, feed, way)
            if near or way.exempt or not was_held:
                way.twin.restart(world.errors[loop.index], loop.owed())
                way.from_s = world.time_s
            else:
                self._follow(loop, feed, way.twin)
            way.bound_m = way.twin.bound_m()
            if (off_m := math.hypot(*world.errors[loop.index, :3].tolist())) > way.bound_m:
                message = (
                    f"{loop.name} is {number(off_m)} m off at {world.time_s:,.0f} s; from where it "
                    f"was at {way.from_s:,.0f} s, and with all that it needs since, it should be "
                    f"within {number(way.bound_m)} m by now"
                )
                self.violate(message, loop.name, None)
            if self._limited:
                self._check_speed(loop, way)
        self._jolted.clear()

    def _check_speed(self, loop: Loop, way: _Way) -> None:
        world = self.run.world
        error = world.errors[loop.index].tolist()
        hampered = world.thrusters[loop.index].dark or loop.index in world.burns_mps2
        # The limit binds an estimate, and through a gap in noisy samples that may stray far.
        plan = loop.plan_for(world.step - 1)
        stale = plan and plan.sampled_step < plan.start - 2
        hampered |= bool(stale and self.ledger.members[0].design.gears[loop.index])
        if hampered or way.from_s == world.time_s:
            way.speed.excuse(error)
        elif way.speed.is_broken(error):
            message = (
                f"{loop.name} comes back at {number(math.hypot(*error[3:]))} m/s, though it has "
                f"the thrust to keep to control.max_speed_mps = {self.control.max_speed_mps:g}"
            )
            self.violate(message, loop.name, None)

    def _is_too_near_to_tell(self, loop: Loop, feed: Feed) -> bool:
        """A guard flies a deposed node's plans only where it can judge them. Nearer, it drifts."""
        step = self.run.world.step - 1
        plan = loop.plan_for(step)
        if not (plan and plan.suspect and loop.covers(step)) or why_crippled(self.run, loop):
            return False
        leasts_mps2 = self._leasts_mps2[loop.name]
        least_mps2 = leasts_mps2[min(plan.flags >> RUNG_SHIFT, len(leasts_mps2) - 1)]
        size_mps2 = math.hypot(*struct.unpack("<3f", plan.input_at(step)))
        withheld = feed.lapse is Lapse.WITHHELD or not any(feed.command_mps2)
        return withheld and size_mps2 < 2 * least_mps2 and plan.sampled_step > step - _FRESH_PERIODS

    def _why_exempt(self, loop: Loop, feed: Feed, way: _Way) -> str | None:
        step = self.run.world.step - 1
        why = why_crippled(self.run, loop)
        if loop.name in self._jolted or loop.dodged_step >= step:  # its clock may be ahead
            why = why or "it has just been moved or mended, or has dodged"
        plan = loop.plan_for(step)
        if feed.lapse is Lapse.TAMPERED or (plan and plan.tampered and not feed.idle):
            why = why or "it flies wrong plans, which no guard has told from sound ones"
        if why:
            way.upset_step = step + 1
            return why
        fresh_step = max(way.upset_step, step - _FRESH_PERIODS)
        if plan and plan.sampled_step >= fresh_step and not (feed.idle or feed.lapse):
            way.owed_periods = max(0.0, way.owed_periods - 1)
            return None
        return self._wait(loop, feed, way)

    def _wait(self, loop: Loop, feed: Feed, way: _Way) -> str:
        chance = chance_of(self.run, loop)
        if chance.obstacle:
            way.owed_periods = 0
            return chance.obstacle
        way.owed_periods += (1 - (1 - chance.round_trip) ** self._tries) * chance.sample
        if way.owed_periods > self._allowed:
            lapse = feed.lapse or Lapse.BLIND
            message = (
                f"{loop.name} is left with {lapse.value} after {self._allowed} periods of contact, "
                f"though {self.ledger.node_name(chance.node)} has room and can hear its sensor"
            )
            self.violate(message, loop.name, None)
        return "it has had too little contact since it last lost control"

    def _follow(self, loop: Loop, feed: Feed, twin: Twin) -> None:
        world = self.run.world
        burn = np.array(world.burns_mps2.get(loop.index, (0.0, 0.0, 0.0)))
        share = math.hypot(*burn.tolist()) / loop.limit_mps2
        spare = max(0.0, 1 - share)
        if world.thrusters[loop.index].nozzle and share > _FAINT_BURN:
            spare = min(spare, _LEANING * share)
        twin.follow(
            world.errors[loop.index],
            feed.command_mps2 - burn,
            world.sensors[loop.index].misreading,
            0.0 if world.thrusters[loop.index].dark else spare,
        )
        if plan := loop.plan_for(world.step - 1):
            twin.allow_for_gap(world.step - plan.sampled_step)

    def _hear(self, event: Event) -> None:
        # A fault that heals has still spoilt this period's sample, or its thrust.
        moved = event.kind == "fault" and not KINDS[event.details["kind"]].lasts
        if moved or event.kind == "healed":
            self._jolted.add(event.satellite)
