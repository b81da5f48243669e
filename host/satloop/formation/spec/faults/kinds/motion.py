"""Faults that move a satellite, or its reference."""

from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import Kind, Run, Seen, Storm, Table


class Push(Kind):
    name = "push"
    effect = "The satellite jumps in position, in velocity, or in both."
    sentence = "{satellite} is pushed off station"
    needs = ("satellite",)
    takes = ("offset_m", "offset_mps")
    example = ("offset_m", "20, -10, 0")
    lasts = False

    def check(self, fault: FaultKeys) -> None:
        fault.check_any(self.takes)

    def strike(self, fault: FaultKeys, run: Run) -> None:
        run.push(fault.target, fault.jump)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        return None if any(fault.jump) else "its offsets are all 0"

    def draw(self, storm: Storm) -> list[Table]:
        return storm.episode({"kind": self.name, **storm.keys("satellite", "offset_m")})


class Retarget(Kind):
    name = "retarget"
    effect = "The satellite's nodes get a new reference at once, with no plan for the way there."
    needs = ("satellite",)
    takes = ("reference_m", "reference_mps", "roe_m", "held")
    example = ("reference_m", "0, 30, 0")
    part = "actuator"
    lasts = False

    def check(self, fault: FaultKeys) -> None:
        fault.check_aim()

    def strike(self, fault: FaultKeys, run: Run) -> None:
        run.retarget(fault.target, fault)

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        same = seen.is_aimed_at(fault.target, fault)
        return f"{fault.satellite} had that reference already" if same else None

    def tell(self, fault: FaultKeys) -> str:
        where = f"with the elements {fault.roe_m}" if fault.roe_m else f"at {fault.reference_m}"
        return f"{fault.satellite} gets a new reference {where} m"

    def draw(self, storm: Storm) -> list[Table]:
        """Along the track, for a satellite that holds one point there. Any other is pushed."""
        keys = storm.keys("satellite", "offset_m")
        along_m = storm.station_m(keys["satellite"])
        if along_m is None:
            return storm.episode({"kind": Push.name, **keys})
        moved_m = max(-1e5, min(1e5, round(along_m + keys.pop("offset_m")[1], 6)))
        return storm.episode({"kind": self.name, **keys, "reference_m": [0, moved_m, 0]})
