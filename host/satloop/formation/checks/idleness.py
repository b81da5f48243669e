"""`idle-fault` and `idle-expectation`: nothing passes by not happening."""

import math
from collections.abc import Iterator

from satloop.formation.checks.base import Check
from satloop.formation.harness.witness import Fate
from satloop.formation.physics.thruster import tank_mps
from satloop.formation.spec.scenario import FormationScenario
from satloop.record.findings import number
from satloop.record.verdict import IDLE_EXPECTATION, IDLE_FAULT, why_separation_is_idle

_DEVIATIONS = 8  # of a thruster's error, which it never exceeds
_WELL_OVER = 1.25  # a limit that is just over the most is meant as a test of the thrust limit
_GRAVITY_ALONE = ("hcw", "two-body", "j2")


class IdleFaults(Check):
    name = IDLE_FAULT

    def run_ended(self) -> None:
        """In a run that was finished early, a fault's time may have been yet to come."""
        run, witness = self.run, self.run.injector.witness
        for index, fate in enumerate(witness.fates):
            fault = fate.struck or fate.given
            if fate.struck is None:
                why = run.is_over and f"never struck: {self._why_not(fate)}"
            else:
                settled = run.is_over or fate.tally is None
                why = (settled and witness.why_idle(fate)) or ""
                why = why and f"struck at {fault.at_s:,.0f} s and had no effect: {why}; aim it anew"
            if why:
                key = f"fault.{index}" if index < len(run.scenario.fault) else "an injected fault"
                message = f"{key} ({fault.describe()}) {why}, or delete it"
                now_s = run.agenda.now_s
                run.verdict.warn(self.name, now_s, message, fault.satellite, None, about=str(index))

    def _why_not(self, fate: Fate) -> str:
        fault, ended = fate.given, f"the run ended at {self.run.agenda.now_s:,.0f} s"
        if not fault.on:
            return f"it was due at {fault.at_s or 0:,.0f} s, and {ended}; move it, fly for longer"
        if fate.events_left <= 0:
            return f"{ended}, within its delay; shorten that, fly for longer"
        came, wanted = (fault.occurrence or 1) - fate.events_left, fault.occurrence
        events = (
            f"only {came} of its {wanted} `{fault.on}` events" if came else f"no `{fault.on}` event"
        )
        events += f" of {fault.on_satellite}" * bool(fault.on_satellite)
        before = "" if fault.before_s is None else f" before {fault.before_s:,.0f} s"
        return f"{events} came{before}; bring that about, give it a time"


class IdleExpectations(Check):
    name = IDLE_EXPECTATION

    def run_ended(self) -> None:
        """Only now are all the pushes known, as a test may inject one."""
        run = self.run
        jumps = [fate.given for fate in run.injector.witness.fates]
        scenario = run.scenario.model_copy(update={"fault": jumps})
        for key, why in _idle_expectations(scenario) if run.is_over else ():
            message = f"{key} cannot fail: {why}, or delete it"
            run.verdict.warn(self.name, run.agenda.now_s, message, about=key)


def _idle_expectations(scenario: FormationScenario) -> Iterator[tuple[str, str]]:
    expect, safety, count = scenario.expect, scenario.safety, len(scenario.satellite)
    distances = {"expect.separation_m": expect.separation_m, "safety.keep_out_m": safety.keep_out_m}
    for key, distance_m in distances.items():
        if why := why_separation_is_idle(distance_m, count):
            yield key, why
    if expect.safe and not safety.keep_out_m:
        yield "expect.safe", "there is no distance to keep; give safety.keep_out_m"
    for key in ("controlled", "anomalies", "conduct"):
        if getattr(expect, key) is False:
            yield f"expect.{key}", "`false` asks for nothing; make it true"
    if expect.comeback_slowness and expect.comeback_m is None:
        yield "expect.comeback_slowness", "it speaks of expect.comeback_m; give that too"
    if expect.min_buffer == 0:
        yield "expect.min_buffer", "no buffer holds fewer than 0 inputs; raise it"
    if expect.empty_periods is not None and expect.empty_periods >= scenario.periods:
        yield "expect.empty_periods", f"the whole run has {scenario.periods:,} periods; lower it"
    if expect.confidence is not None and expect.probability is None:
        yield "expect.confidence", "it speaks of expect.probability; give that too"
    for key, most in _most(scenario).items():
        if (limit := getattr(expect, key)) is not None and limit >= _WELL_OVER * most:
            size = f"{number(most)} {'m/s' if key.endswith('_mps') else 'm'}"
            why = f"even full thrust all the time would stay under {size}; lower it"
            yield f"expect.{key}", why


def _most(scenario: FormationScenario) -> dict[str, float]:
    """Bounds that no thrust can pass. Free HCW motion from a state of size d stays within
    d (7 + 6 n t), and its speed within 13 n times that, where a velocity v counts as v / n."""
    n, time_s = scenario.orbit.mean_motion_radps, scenario.periods * scenario.control.period_s
    limits, thrusters, crafts = scenario.thrust_limits_mps2, scenario.thrusters, scenario.crafts
    fuel_mps = size_m = 0.0
    for index in scenario.controlled:
        satellite, thruster = scenario.satellite[index], thrusters[index]
        roughness = 1.00001 + _DEVIATIONS * thruster.magnitude_error
        own_mps = min(limits[index] * thruster.scale * roughness * time_s, tank_mps(crafts[index]))
        states = [[*satellite.offset_m, *satellite.offset_mps], satellite.state(n).tolist()]
        states += [fault.jump for fault in scenario.fault if fault.satellite == satellite.name]
        sizes_m = sum(math.hypot(*each[:3]) + math.hypot(*each[3:]) / n for each in states)
        fuel_mps, size_m = max(fuel_mps, own_mps), max(size_m, sizes_m + own_mps / n)
    if scenario.orbit.model.endswith("_truth"):  # which may have a thruster of its own
        return {}
    most = {"delta_v_mps": fuel_mps}
    moved = scenario.manoeuvre or any(each.kind == "retarget" for each in scenario.fault)
    hovers = any(each.held for each in scenario.satellite)
    if scenario.orbit.model in _GRAVITY_ALONE and not (moved or hovers):
        far_m = size_m * (7 + 6 * n * time_s)
        most |= {"final_error_m": far_m, "peak_error_m": far_m, "peak_speed_mps": 13 * n * far_m}
    return most
