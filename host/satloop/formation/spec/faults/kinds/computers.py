"""Faults of a node's computer."""

from satloop.files.sections import Invalid
from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import NOTICED_PERIODS, Kind, Run, Seen, Storm, Table


class Crash(Kind):
    name = "crash"
    effect = "The node loses its memory and falls silent. When the fault ends, it restarts."
    sentence = "{node} crashes"
    needs = ("node",)
    weight = 5

    def strike(self, fault: FaultKeys, run: Run) -> None:
        run.forget(fault.target, "crash", "hang")
        run.crash(fault.target)

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.nodes[fault.target].down = True

    def heal(self, fault: FaultKeys, run: Run) -> None:
        run.restart(fault.target)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        dead = not fault.duration_s and seen.is_down_for_good(fault.target)
        return f"{fault.node} had crashed already" if dead else None

    def tally(self, fault: FaultKeys, seen: Seen, conditions: Conditions) -> None:
        return None


class Restart(Kind):
    name = "restart"
    effect = "The node boots again, as it was first set up."
    sentence = "{node} restarts"
    needs = ("node",)
    lasts = False
    weight = 3

    def strike(self, fault: FaultKeys, run: Run) -> None:
        run.forget(fault.target, "crash", "hang")
        run.restart(fault.target)


class Hang(Kind):
    name = "hang"
    effect = "The node stands still and misses all input, but keeps its memory."
    sentence = "{node} hangs"
    needs = ("node",)
    weight = 4

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.nodes[fault.target].hung = True


class SlowCpu(Kind):
    name = "slow-cpu"
    effect = "The node's solves take `factor` times as long."
    sentence = "{node}'s CPU runs {factor:g} times slower"
    needs = ("node", "factor")
    example = ("factor", "3")
    felt_by = "controller"
    spoils = True

    def check(self, fault: FaultKeys) -> None:
        if (fault.factor or 0) < 1:
            raise Invalid("factor", "multiplies the solve time, so it should be at least 1")

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        node = conditions.nodes[fault.target]
        node.slowdown = max(node.slowdown, fault.factor or 1)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        if "controller" not in seen.roles(fault.target):
            return f"{fault.node} is no controller, and solves nothing"
        return "its factor is 1" if fault.factor == 1 else None

    def draw(self, storm: Storm) -> list[Table]:
        return storm.episode({"kind": self.name, **storm.keys(*self.needs, factor=(1.1, 4))})


class ClockDrift(Kind):
    name = "clock-drift"
    effect = "The node's clock gains, or loses if `drift_ppm` is negative, by at most 2 %."
    sentence = "{node}'s clock drifts by {drift_ppm:g} ppm"
    needs = ("node", "drift_ppm")
    example = ("drift_ppm", "3000")
    bearable = True
    spoils = True

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.nodes[fault.target].drift_ppm = fault.drift_ppm or 0

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        return None if fault.drift_ppm else "its drift is 0"

    def draw(self, storm: Storm) -> list[Table]:
        # An actuator with no samples cannot see a drift that its witness shares.
        fault = {"kind": self.name, **storm.keys(*self.needs)}
        return storm.episode(fault, twice=not storm.lone_clocks)


class SerialCorruption(Kind):
    name = "serial-corruption"
    effect = "Each frame on the node's serial line loses or changes a byte with that probability."
    sentence = "{node}'s serial line damages {probability:.0%} of its frames"
    needs = ("node", "probability")
    example = ("probability", "0.1")
    bearable = True

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        node = conditions.nodes[fault.target]
        node.corruption = max(node.corruption, fault.probability or 0)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        return None if fault.probability else "its probability is 0"

    def draw(self, storm: Storm) -> list[Table]:
        return storm.episode({"kind": self.name, **storm.keys(*self.needs)}, for_good=False)


class WrongPlans(Kind):
    name = "wrong-plans"
    effect = "The inputs of every plan that the node sends to another are reversed on the way."
    sentence = "{node}'s plans go wrong"
    needs = ("node",)
    spoils = True
    felt_by = "controller"
    needs_thrust = True
    misleads_periods = NOTICED_PERIODS
    unfelt = "{node} sent no other node a plan with any thrust in it while it lasted"

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.nodes[fault.target].tamper = lambda inputs: [-each for each in inputs]

    def tally(self, fault: FaultKeys, seen: Seen, conditions: Conditions) -> int:
        return seen.spoilt_plans(fault.target)

    def draw(self, storm: Storm) -> list[Table]:
        # With no guard, they are flown for as long as they come.
        fault = {"kind": self.name, **storm.keys(*self.needs)}
        return storm.episode(fault, brief=not storm.guarded, for_good=storm.guarded)
