"""`collision`, `keep-out` and `passive-safety`: how near the true orbits come."""

from typing import Any

from satloop.formation.checks.base import Check
from satloop.formation.physics.approach import COLLISION_M
from satloop.record.verdict import describe_approach, describe_coast

KEEP_OUT = "keep-out"


class _Safety(Check):
    def breach(self, name: str, found: dict[str, Any], message: str) -> None:
        """`expect.safe = false` makes it a warning."""
        verdict, (one, other) = self.run.verdict, found["satellites"]
        tell = verdict.warn if self.run.scenario.expect.safe is False else verdict.violate
        tell(name, found["time_s"], message, one, about=other)

    def wider_plans(self, found: dict[str, Any]) -> str | None:
        """The mend if one of the pair was on a manoeuvre, and so strayed from a safe plan."""
        for each in self.run.scenario.manoeuvre:
            if each.satellite in found["satellites"] and each.at_s <= found["time_s"] <= each.end_s:
                return "if no fault explains that, give the plans more room with safety.margin_m"
        return None


class Collision(_Safety):
    """It also judges `keep-out`, from the same approaches."""

    name = "collision"

    def period_flown(self) -> None:
        self._tell(last=False)

    def run_ended(self) -> None:
        self._tell(last=True)

    def _tell(self, last: bool) -> None:
        scenario = self.run.scenario
        for approach in self.run.world.approaches.take_near(last):
            found = approach.to_json(scenario.satellite_names)
            seen, keep_out_m = describe_approach(found), scenario.safety.keep_out_m
            if keep_out_m and approach.distance_m < keep_out_m:
                mend = self.wider_plans(found) or self._mend(approach.pair)
                self.breach(KEEP_OUT, found, f"{seen}, inside the {keep_out_m:g} m to keep; {mend}")
            elif approach.distance_m < COLLISION_M:
                message = (
                    f"{seen}; move their references or starts apart, ease the fault that brought "
                    "them together, or have them dodge with safety.keep_out_m"
                )
                self.run.verdict.warn(self.name, approach.time_s, message, found["satellites"][0])

    def _mend(self, pair: tuple[int, int]) -> str:
        scenario = self.run.scenario
        names = [scenario.satellite_names[each] for each in pair]
        if not set(pair) & set(scenario.controlled):
            return "both are passive, so move their orbits apart"
        if not scenario.safety.avoid:
            return "move by a [[manoeuvre]], which is planned safely, or set safety.avoid"
        for name in names:
            if not scenario.nodes_with("sensor", name):
                return (
                    f"{name} cannot be dodged with no sensor; add one, or move by a [[manoeuvre]]"
                )
        return "see that both can fire and hear each other in time, or move by a [[manoeuvre]]"


class PassiveSafety(_Safety):
    name = "passive-safety"

    def run_ended(self) -> None:
        world, scenario = self.run.world, self.run.scenario
        for coast in world.passive.closest() if world.passive else ():
            if coast.distance_m < (keep_out_m := scenario.safety.keep_out_m or 0):
                found = coast.to_json(scenario.satellite_names)
                mend = "move by a [[manoeuvre]], or part their e and i vectors with roe_m"
                mend = self.wider_plans(found) or mend
                message = f"{describe_coast(found)}, inside the {keep_out_m:g} m to keep; {mend}"
                self.breach(self.name, found, message)
