"""`idle-fault` and `idle-expectation` of a constellation, whose faults go by the time alone."""

import math

from satloop.constellation.harness.faults import Faults
from satloop.constellation.spec.flight_settings import Fault
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.record.verdict import IDLE_EXPECTATION, IDLE_FAULT, Verdict, why_separation_is_idle


def warn_of_idleness(scenario: ConstellationScenario, verdict: Verdict) -> None:
    end_s, faults = scenario.periods * scenario.control.period_s, Faults(scenario)
    for index, fault in enumerate(scenario.fault):
        if why := _why_idle(scenario, faults, fault):
            message = f"fault.{index} ({fault.kind}) {why}, or delete it"
            verdict.warn(IDLE_FAULT, end_s, message, fault.satellite, about=str(index))
    count = scenario.constellation.satellites
    if why := why_separation_is_idle(scenario.expect.separation_m, count):
        message = f"expect.separation_m cannot fail: {why}, or delete it"
        verdict.warn(IDLE_EXPECTATION, end_s, message)


def _why_idle(scenario: ConstellationScenario, faults: Faults, fault: Fault) -> str | None:
    period_s = scenario.control.period_s
    first = math.ceil(fault.at_s / period_s - 1e-9)
    if first >= scenario.periods:
        last_s = (scenario.periods - 1) * period_s
        return (
            f"never struck: it was due at {fault.at_s:,.0f} s, and the last period began at "
            f"{last_s:,.0f} s; move it, fly for longer"
        )
    if not fault.is_active(max(fault.at_s, first * period_s)):
        return "never struck: it was over before the next period began; lengthen it"
    if fault.loss == scenario.radio.loss:
        return "had no effect: that is the radio's own loss; change it"
    if fault.kind == "thruster-dead" and fault.satellite:
        satellite = scenario.constellation.index_of(fault.satellite)
        changes_s = [each.at_s for each in scenario.fault if fault.is_active(each.at_s)]
        if not any(faults.alive(time_s)[satellite] for time_s in changes_s):
            return (
                f"had no effect: {fault.satellite} was dead for as long as it lasted; aim it anew"
            )
    return None
