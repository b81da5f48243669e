"""Cut a failed scenario down to the few faults, and nodes, that make it fail in the same way."""

import itertools
from collections.abc import Callable
from typing import Any

from satloop.campaign.cuts import smaller
from satloop.campaign.healing import expectations
from satloop.campaign.outcome import Verdict, Violation
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.sections import Expect

# Flies a scenario, at least until the named check fails.
Fly = Callable[[FormationScenario, str], Verdict]

_MAX_TRIES = 120
_SMALL = 3  # faults
_RADIO_NOISE = ("jitter_s", "duplicate", "reorder", "loss")
# These are judged as the invariants are.
_AS_IT_FLIES = ("expect.comeback_m", "expect.anomalies", "expect.conduct")
_KEPT = {"safe", "comeback_m", "comeback_slowness", "anomalies", "conduct"}
# Taking any fault away would fail these too, so there it is the very message that must recur.
_EXACT = ("expect.handovers", "expect.controllers")


def shrink(
    scenario: FormationScenario,
    violation: Violation,
    fly: Fly,
    calm_expect: Expect | None = None,
    formation: bool = False,
) -> FormationScenario | None:
    """None if the failure does not recur, as one that was seen in real time may not.

    With `calm_expect`, the scenario came from an earlier edition of chaos, in which each cut
    changes what can be expected.
    With `formation`, satellites, nodes and wires may go too.
    """
    search = _Search(scenario, violation, fly, calm_expect)
    if not search.keep():
        return None
    search.minimise()
    # A fault may be there only to supply the event that another counts. Times need no such help.
    triggered = search.best
    if len(triggered.fault) > 2 and search.time_faults():
        search.minimise()
    search.best = min(triggered, search.best, key=lambda each: len(each.fault))
    if formation:
        search.cut_formation()
    return search.best


class _Search:
    def __init__(
        self, scenario: FormationScenario, sought: Violation, fly: Fly, calm_expect: Expect | None
    ) -> None:
        self.at_the_end = sought.check.startswith("expect.") and sought.check not in _AS_IT_FLIES
        self.best = scenario
        self._duration_s = scenario.duration_s
        self._sought = sought
        self._fly = fly
        self._calm_expect = calm_expect
        self._tries = 0
        self._struck: list[Fault] = []

    def minimise(self) -> None:
        before = None
        while self.best is not before:
            before = self.best
            if not self.at_the_end:
                # First, as on a quiet radio one fault's removal does not shift every later draw.
                self._quieten_radio()
            self._drop_faults()
            if self.best is before:
                self._drop_a_pair()

    def cut_formation(self) -> None:
        """With tries of its own. Fewer nodes may need fewer faults."""
        self._tries = 0
        before = self.best
        while any(self.keep(**cut) for cut in smaller(self.best)):
            pass
        if self.best is not before:
            self.minimise()

    def time_faults(self) -> bool:
        """Put each fault that an event set off at the instant after that event."""
        timed = [
            fault
            if fault in self.best.fault
            else fault.model_copy(update={"at_s": round((fault.at_s or 0) + 1e-6, 6)})
            for fault in self._struck
        ]
        return any(fault.on for fault in self.best.fault) and self.keep(fault=timed)

    def _quieten_radio(self) -> None:
        for key in _RADIO_NOISE:
            if getattr(self.best.radio, key):
                self.keep(radio=self.best.radio.model_copy(update={key: 0.0}))

    def _drop_faults(self) -> None:
        """Halves, then quarters, and so on down to single faults (Zeller's delta debugging)."""
        size = len(self.best.fault)
        while size:
            size = (size + 1) // 2
            for start in reversed(range(0, len(self.best.fault), size)):
                self.keep(fault=self.best.fault[:start] + self.best.fault[start + size :])
            size *= size > 1

    def _drop_a_pair(self) -> None:
        """Two may be needed only for each other, as when one puts off what the other hastens."""
        faults = self.best.fault
        if len(faults) > _SMALL:
            for pair in itertools.combinations(range(len(faults)), 2):
                if self.keep(fault=[each for i, each in enumerate(faults) if i not in pair]):
                    return

    def keep(self, **changes: Any) -> bool:
        """Make the changes, if the scenario still fails with them."""
        self._tries += 1
        if self._tries > _MAX_TRIES:
            return False
        tried = self.best.model_copy(update={**changes, "duration_s": self._duration_s})
        if not self.at_the_end:
            expect = Expect(**tried.expect.model_dump(include=_KEPT), strict=self._sought.strict)
            tried = tried.model_copy(update={"expect": expect})
        elif self._calm_expect:
            tried = tried.model_copy(update={"expect": expectations(tried, self._calm_expect)})
        verdict = self._fly(tried, self._sought.check)
        found = next(filter(self._is_same, verdict.violations), None)
        if found is None:
            return False
        if found.time_s is not None and not self.at_the_end:
            period_s = tried.control.period_s
            end_s = min(self._duration_s, round((found.time_s // period_s + 2) * period_s, 3))
            begun = [fault for fault in tried.fault if (fault.at_s or 0) <= found.time_s + 1e-3]
            tried = tried.model_copy(update={"duration_s": end_s, "fault": begun})
        self.best, self._struck = tried, verdict.struck
        return True

    def _is_same(self, found: Violation) -> bool:
        sought = self._sought
        if sought.check in _EXACT:
            return found.message == sought.message
        same_satellite = found.satellite == sought.satellite or not self.at_the_end
        return found.check == sought.check and same_satellite
