"""The ground station in a run: it sends manoeuvres up, and keeps the nodes' references current."""

from collections.abc import Sequence

from satloop.formation.harness.agenda import FAULT, Agenda
from satloop.formation.harness.driver import Driver
from satloop.formation.harness.events import Events
from satloop.formation.harness.member import Member
from satloop.formation.physics.itinerary import Leg, delta_v_mps
from satloop.formation.physics.world import World
from satloop.formation.spec.scenario import FormationScenario


class Ground:
    def __init__(
        self,
        scenario: FormationScenario,
        world: World,
        members: Sequence[Member],
        driver: Driver,
        agenda: Agenda,
        events: Events,
    ) -> None:
        self._scenario = scenario
        self._world = world
        self._members = members
        self._driver = driver
        self._agenda = agenda
        self._events = events

    def expect(self, legs: Sequence[Leg]) -> None:
        """Send up each of those that are ordered in mid-run, when its time comes."""
        for leg in legs:
            if leg.manoeuvre.ordered_s is not None:
                self._agenda.add(round(leg.manoeuvre.ordered_s * 1e6), FAULT, self.order, leg)

    def check_room(self, leg: Leg) -> None:
        """Raise EquipmentError if a board that would have to hold it cannot."""
        satellite = self._scenario.satellite_names.index(leg.manoeuvre.satellite)
        held = self._world.itineraries[satellite].burns
        # With one more for a hover at its end.
        count = sum(burn.end > self._world.step for burn in held) + len(leg.burns) + 1
        for member in self._members:
            if member.satellite == satellite and member.holds_burns:
                member.fit.check_burns(count, member.link.target)

    def order(self, leg: Leg) -> None:
        satellite = self._scenario.satellite_names.index(leg.manoeuvre.satellite)
        self._world.itineraries[satellite].add(leg, self._world.step)
        self._publish("ordered", leg)
        for member in self._members:
            if member.satellite == satellite:
                self._driver.tell(member, *member.conditions(self._world))

    def period_began(self) -> None:
        for kind, satellite, leg in self._world.take_news():
            if leg:
                self._publish(kind, leg)
            for member in self._members:
                if member.satellite == satellite:
                    self._driver.tell(member, member.reference(self._world))

    def _publish(self, kind: str, leg: Leg) -> None:
        details = leg.manoeuvre.model_dump(exclude_none=True)
        fuel_mps = delta_v_mps(leg.burns, self._scenario.control.period_s)
        details |= {"delta_v_mps": round(fuel_mps, 6), "burns": len(leg.burns)}
        self._events.publish(kind, leg.manoeuvre.satellite, None, **details)
