"""Faults of the radio and the wires."""

from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import Kind, Run, Seen, Storm, Table


class _Cut(Kind):
    unfelt = "no frame would have passed that way while it lasted"

    def tally(self, fault: FaultKeys, seen: Seen, conditions: Conditions) -> int:
        return seen.blocked_frames(conditions.cut)


class Isolate(_Cut):
    name = "isolate"
    effect = "Nothing passes to or from the node, by radio or by wire."
    sentence = "{node} is cut off from the network"
    needs = ("node",)
    weight = 4

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.nodes[fault.target].isolated = True
        conditions.part([fault.target])


class Partition(_Cut):
    name = "partition"
    effect = "Nothing passes between `nodes` and the rest."
    needs = ("nodes",)
    weight = 2

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.part(fault.nodes or ())

    def tell(self, fault: FaultKeys) -> str:
        return f"The network splits, with {', '.join(fault.nodes or ())} on one side"


class OneWay(_Cut):
    name = "one-way"
    effect = "The node still hears, but is not heard by `to`, or without that by anyone."
    needs = ("node",)
    takes = ("to",)
    weight = 3

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        deaf = [fault.to] if fault.to else {*conditions.names} - {fault.target}
        conditions.cut.update((fault.target, name) for name in deaf)

    def tell(self, fault: FaultKeys) -> str:
        return f"{fault.node} is no longer heard by {fault.to or 'anyone'}"

    def draw(self, storm: Storm) -> list[Table]:
        fault = {"kind": self.name, **storm.keys("node")}
        if storm.draws.random() < 0.5:
            fault["to"] = storm.draws.choice(storm.node_names)
        return storm.episode(fault, twice="to" not in fault)


class LossBurst(Kind):
    name = "loss-burst"
    effect = "The radio has another loss for a while."
    sentence = "The radio's loss jumps to {loss:.0%}"
    needs = ("loss",)
    example = ("loss", "0.9")
    unfelt = "nothing went by radio while it lasted"

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.loss = max(conditions.loss or 0, fault.loss or 0)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        return "that is the radio's own loss" if fault.loss == seen.loss else None

    def tally(self, fault: FaultKeys, seen: Seen, conditions: Conditions) -> int:
        return seen.aired_frames()


class Radio(Kind):
    name = "radio"
    effect = "The radio has another loss or range from now on. The nodes are not told."
    takes = ("loss", "range_m")
    example = ("loss", "0.5")
    lasts = False

    def check(self, fault: FaultKeys) -> None:
        fault.check_any(self.takes)

    def strike(self, fault: FaultKeys, run: Run) -> None:
        run.set_radio(fault.loss, fault.range_m)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        same = fault.loss in (None, seen.loss) and fault.range_m in (None, seen.range_m)
        return "the radio was so already" if same else None

    def tell(self, fault: FaultKeys) -> str:
        changes = [] if fault.loss is None else [f"loss {fault.loss:.0%}"]
        changes += [f"range {fault.range_m:g} m"] if fault.range_m else []
        return f"The radio changes: {', '.join(changes)}"

    def draw(self, storm: Storm) -> list[Table]:
        """It is for good, so a second one undoes it."""
        start_s, end_s = storm.span_s()
        range_m = min(1e6, storm.range_m * storm.draws.choice([0.25, 0.5, 2]))
        return [
            {"kind": self.name, "at_s": start_s, "range_m": range_m},
            {"kind": self.name, "at_s": end_s, "range_m": storm.range_m},
        ]
