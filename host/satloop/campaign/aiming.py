"""A storm whose faults are aimed where they can act, and some of which conspire."""

from collections.abc import Sequence

from satloop.campaign.formations import Table
from satloop.campaign.storm import Storm
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.sections import Role

_PUSHED_SHARE = 0.8  # of the faults that only thrust can show, those that a push goes before
_FAILED_EARLY = 0.4  # the share of the storm in which a controller fails, to set triggers off
_CLOCK_PERIODS = 45  # in which the worst drift comes to most of a period
_FIRST_HANG_PERIODS = 5.5  # longer than an actuator waits for one winner, and shorter than for two
_DEAD_PERIODS = 12


class AimedStorm(Storm):
    def faults(self, names: Sequence[str]) -> list[Table]:
        drawn = super().faults(names)
        if any("on" in fault for fault in drawn):
            drawn.append(self._failure(0, _FAILED_EARLY * self._periods))
        # Each with its share of the storms in which it is possible.
        plots = {self._deafness: 0.7, self._lone_clock: 0.25}
        plots |= {self._succession: 0.25, self._treachery: 0.2}
        plots |= {self._silent_winners: 0.15, self._dead_thruster: 0.1}
        for plot, share in plots.items():
            if self.draws.random() < share:
                drawn += plot()
        return [fault for fault in drawn if fault["kind"] in names]

    def episode(
        self, fault: Table, *, brief: bool = False, for_good: bool = True, twice: bool = True
    ) -> list[Table]:
        kind, draws = KINDS[fault["kind"]], self.draws
        satellite = fault.get("satellite")
        if kind.felt_by == "controller":
            satellite = draws.choice(self._flown_from_afar() or self._satellites)
            fault["node"], twice = self._controller_of(satellite), False
        if fault.get("to") == fault.get("node"):
            fault.pop("to", None)
        # A satellite that loses its own hardware for good has nothing more to show.
        vital = "satellite" in fault or self._is_vital(fault.get("node"))
        for_good = for_good and (not vital or draws.random() < 0.3)
        found = super().episode(fault, brief=brief, for_good=for_good, twice=twice)
        if kind.needs_thrust and satellite and draws.random() < _PUSHED_SHARE:
            found = [each for each in found if "at_s" in each] or [self._timed(found[0])]
            found.append(self._push(satellite, found[0]["at_s"] / self._period_s - 3))
        return found

    def _trigger(self, has_node: bool, latest: float) -> Table:
        """Only events that are likely to come."""
        trigger = super()._trigger(has_node, latest)
        if trigger["on"] == "released" and len(self._satellites) < 3:
            trigger["on"] = "awarded"
        if trigger["on"] not in ("bid", "detected", "awarded") or self.draws.random() < 0.5:
            trigger.pop("occurrence", None)
        return trigger

    def _deafness(self) -> list[Table]:
        """A controller hears the actuator and not the sensor, and then the satellite is pushed."""
        if not (split := self._split()) or self._scenario.radio.hop_limit > 1:
            return []
        satellite, start = self.draws.choice(split), self.draws.uniform(0, self._periods / 2)
        ends = {"node": self._node_of("sensor", satellite), "to": self._controller_of(satellite)}
        if ends["node"] == ends["to"]:
            return []
        cut = {"kind": "one-way", **ends, "at_s": self._seconds(start)}
        return [cut, self._push(satellite, start + 5)]

    def _lone_clock(self) -> list[Table]:
        """An actuator's clock drifts while nobody can set it."""
        if not (split := self._split()):
            return []
        start = self.draws.uniform(0, self._periods - _CLOCK_PERIODS)
        both: Table = {"node": self._node_of("actuator", self.draws.choice(split))}
        both |= {"at_s": self._seconds(start), "duration_s": self._seconds(_CLOCK_PERIODS)}
        drift_ppm = self.draws.choice([-20_000, 20_000, 20_000])
        return [
            {"kind": "isolate", **both},
            {"kind": "clock-drift", "drift_ppm": drift_ppm, **both},
        ]

    def _succession(self) -> list[Table]:
        """Two controllers fail in turn, so that a rescuer is asked again, and may release."""
        half = self._periods / 2
        return [self._failure(0, half / 4), self._failure(half, half * 5 / 4)] * (
            len(self._satellites) > 1
        )

    def _treachery(self) -> list[Table]:
        """A controller's plans go wrong just as they matter."""
        if not (self.guarded and (afar := self._flown_from_afar())):
            return []
        satellite, start = self.draws.choice(afar), self.draws.uniform(0, self._periods / 4)
        wrong: Table = {"kind": "wrong-plans", "node": self._controller_of(satellite)}
        lasts = self.draws.uniform(5, self._longest)
        wrong |= {"at_s": self._seconds(start), "duration_s": self._seconds(lasts)}
        return [wrong, self._push(satellite, start)]

    def _silent_winners(self) -> list[Table]:
        """Two winners in a row hang, and the first is back in time to bid again."""
        if sum("controller" in node.roles for node in self._scenario.node) < 4:
            return []
        hang: Table = {"kind": "hang", "node": "@winner", "on": "awarded"}
        hang["before_s"] = self._seconds(self._periods / 2)
        first = hang | {"duration_s": self._seconds(_FIRST_HANG_PERIODS)}
        second = hang | {"duration_s": self._seconds(2 * _FIRST_HANG_PERIODS), "occurrence": 2}
        return [self._failure(0, self._periods / 8), first, second]

    def _dead_thruster(self) -> list[Table]:
        """Early, while the satellite has far to go, and for long enough that it must be noticed."""
        dead: Table = {"kind": "thruster-dead", "satellite": self.draws.choice(self._satellites)}
        start = self.draws.uniform(1, 4)
        return [dead | {"at_s": self._seconds(start), "duration_s": self._seconds(_DEAD_PERIODS)}]

    def _failure(self, earliest: float, latest: float) -> Table:
        """Of a first controller, for long enough to be noticed."""
        satellite = self.draws.choice(self._flown_from_afar() or self._satellites)
        start = self.draws.uniform(earliest, latest)
        lasts = self.draws.uniform(0.5, 1) * min(2 * self._longest, self._periods - start)
        fault = {"kind": "crash", "node": self._controller_of(satellite)}
        return fault | {"at_s": self._seconds(start), "duration_s": self._seconds(lasts)}

    def _push(self, satellite: str, periods: float) -> Table:
        push = {"kind": "push", "satellite": satellite, **self.keys("offset_m")}
        return push | {"at_s": self._seconds(max(0, periods))}

    def _timed(self, fault: Table) -> Table:
        """In place of its trigger. It keeps the node that it was aimed at."""
        kept = {k: v for k, v in fault.items() if k not in ("on", "delay_s", "occurrence")}
        if kept.get("node", "").startswith("@"):
            kept["node"] = self._controller_of(self.draws.choice(self._satellites))
        at_s = self.draws.uniform(0, kept.pop("before_s"))
        return kept | {"at_s": round(at_s, 3)}

    def _flown_from_afar(self) -> list[str]:
        """The satellites whose first controller is not their actuator."""
        return [
            s for s in self._satellites if self._controller_of(s) != self._node_of("actuator", s)
        ]

    def _split(self) -> list[str]:
        """Those whose sensor is not."""
        return [
            satellite
            for satellite in self._satellites
            if self._node_of("sensor", satellite) != self._node_of("actuator", satellite)
        ]

    def _is_vital(self, node: str | None) -> bool:
        roles = (each.roles for each in self._scenario.node if each.name == node)
        return any({"sensor", "actuator"} & {*each} for each in roles)

    def _controller_of(self, satellite: str) -> str:
        scenario = self._scenario
        return scenario.satellite[scenario.satellite_names.index(satellite)].controller or ""

    def _node_of(self, role: Role, satellite: str) -> str:
        return self.node_names[self._scenario.nodes_with(role, satellite)[0]]
