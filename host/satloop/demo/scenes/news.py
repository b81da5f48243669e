"""What has just happened, which the headline goes on telling for a while."""

from satloop.demo.scenes.words import clock, speed
from satloop.formation.harness.events import Event
from satloop.formation.report import prose
from satloop.formation.spec.faults import Fault

_PERIODS = 40


def dated(fault: Fault) -> str:
    return f"{fault.describe()} ({clock(fault.at_s or 0)})."


class News:
    """The latest of each topic: "violation", "warning", "fault" and "good"."""

    def __init__(self, period_s: float) -> None:
        self.failed = ""  # the first failed check, which is never forgotten
        self._lasts_s = _PERIODS * period_s
        self._topics: dict[str, tuple[float, str]] = {}

    def on(self, topic: str) -> list[str]:
        return [self._topics[topic][1]] if topic in self._topics else []

    def age(self, time_s: float) -> None:
        self._topics = {topic: each for topic, each in self._topics.items() if time_s <= each[0]}

    def hear(self, event: Event, controllers: dict[str, str]) -> None:
        """`controllers` has the one that each satellite last obeyed."""
        kind, details = event.kind, event.details
        if kind in ("violation", "warning"):
            cause = details["message"].partition("; ")[0]  # the mend is in the log
            failure = f"The check {details['check']} fails ({clock(event.time_s)}): {cause}."
            self._note(kind, event, failure if kind == "violation" else f"Warning: {cause}.")
            self.failed = self.failed or failure * (kind == "violation")
        elif kind == "fault":
            self._note("fault", event, dated(Fault.of_event(details)), ends="good")
        elif kind == "healed" and self.on("fault") == [dated(Fault.of_event(details))]:
            self._note("good", event, prose.sentence(event) or "", ends="fault")
        elif good := _good_news(event, controllers):
            self._note("good", event, good, ends="fault")

    def _note(self, topic: str, event: Event, text: str, ends: str = "") -> None:
        self._topics.pop(ends, None)
        self._topics[topic] = (event.time_s + self._lasts_s, text)


def _good_news(event: Event, controllers: dict[str, str]) -> str | None:
    node, satellite, details = event.node, event.satellite or "", event.details
    if event.kind == "cancelled" or (event.kind == "resumed" and "false_alarm" in details):
        return prose.sentence(event)
    if event.kind == "resumed" and details["from"] == node:
        return f"{node} flies {satellite} again."
    if event.kind == "resumed":
        took_s = details["resumed_s"] - details["detected_s"]
        return f"{node} took over {satellite} in {took_s:.1f} s, with no help from the ground."
    if event.kind == "arrived":
        return f"{satellite}'s manoeuvre is over. Its burns took {speed(details['delta_v_mps'])}."
    if event.kind == "stood-down" and (flier := controllers[satellite]) != node:
        return f"{node} hears that {flier} flies {satellite} now, and stands down."
    return None
