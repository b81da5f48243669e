"""The guided tour: a failover, a release and a dodge, told on the real engine with captions."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satloop.demo.commands import Command
from satloop.demo.live import LiveRun
from satloop.errors import InputError
from satloop.formation.harness.events import Event

WORDS_PER_S = 2.8
_PATIENCE_PERIODS = 60
_ASTRAY = "On these nodes the story took another turn, which the log tells. The tour ends here."


@dataclass(frozen=True)
class Step:
    """The run flies until the event, or else for the periods, and then waits for the readers.

    A caption's fields come from the event that ended the step before, so it tells what happened.
    """

    caption: str
    scenario: str | None = None
    command: Command | None = None
    until: tuple[str, str] | None = None  # a kind of event, and its satellite
    periods: int = 0


STEPS = (
    Step(
        "Four satellites fly in a line. Each arrow runs from a computer to the satellite that "
        "it flies. ctrl3 is bringing sat3 to its station.",
        scenario="failover",
        periods=12,
    ),
    Step(
        "The radio loses messages, so a controller sends minutes of thrust commands ahead. "
        "The bars below show how many each satellite has in its buffer.",
        periods=12,
    ),
    Step(
        "Now ctrl3 dies, in mid-manoeuvre. Nobody tells sat3. It flies on from its buffer, "
        "which drains towards the reserve mark.",
        command=Command(do="kill", name="ctrl3"),
        until=("detected", "sat3"),
    ),
    Step(
        "Below the reserve, sat3 calls an auction. Each computer with room bids its load cost "
        "times its distance cost. The lowest bid wins.",
        until=("awarded", "sat3"),
    ),
    Step(
        "{node} wins with a bid of {bid:.2f}, and works out a plan for sat3 beside its own.",
        until=("resumed", "sat3"),
    ),
    Step(
        "{took_s:.1f} seconds after the alarm, {node} flies sat3 and the buffer refills. "
        "Nobody on the ground did anything.",
        periods=12,
    ),
    Step(
        "ctrl3 comes back, and believes that it still flies sat3.",
        command=Command(do="revive", name="ctrl3"),
        until=("stood-down", "sat3"),
    ),
    Step(
        "It hears that it was replaced, and stands down. A satellite obeys one controller only.",
        periods=6,
    ),
    Step(
        "A second story. Here cpu2 and cpu4 are busy, and cpu1 and cpu3 each have room for "
        "just one more satellite.",
        scenario="release",
        periods=10,
    ),
    Step(
        "cpu2 dies. sat2 drains its buffer and calls an auction.",
        command=Command(do="kill", name="cpu2"),
        until=("resumed", "sat2"),
    ),
    Step("{node} has won sat2, and is now full.", periods=6),
    Step(
        "Then cpu4 dies too. The only computer with room is far from sat4, and every radio "
        "hop adds to its bid.",
        command=Command(do="kill", name="cpu4"),
        until=("awarded", "sat4"),
    ),
    Step(
        "{node} is near, so it offers a swap: it gives up {releases} to take sat4. That is "
        "cheaper, even with a penalty, and it wins.",
    ),
    Step(
        "sat2 is told at once, so it holds its own auction with a full buffer.",
        until=("resumed", "sat2"),
    ),
    Step(
        "{node} takes {satellite}. Two computers are dead, and each of their satellites is flown "
        "by the neighbour next to it.",
        periods=12,
    ),
    Step(
        "A third story. The grey satellite is a derelict. It has no thrust, but it still tells "
        "where it is. Nothing may come inside sat1's circle.",
        scenario=str(Path(__file__).with_name("derelict.toml")),
        periods=10,
    ),
    Step(
        "It is drifting straight at sat1's station. And now sat1's computer dies, with no spare.",
        command=Command(do="kill", name="ctrl1"),
        until=("dodged", "sat1"),
    ),
    Step(
        "The thruster's own small computer looks ahead, and sees the danger. It needs no plan "
        "and no ground station: it steps aside.",
        periods=130,
    ),
    Step(
        "The derelict has passed, and came no nearer than {closest_m:.0f} metres. ctrl1 comes "
        "back, and flies sat1 home.",
        command=Command(do="revive", name="ctrl1"),
        periods=70,
    ),
)


class Tour:
    def __init__(self, begin: Callable[[str], LiveRun]) -> None:
        """`begin` starts a run of a scenario."""
        self.over = False
        self._begin = begin
        self._index = -1
        self._seen: dict[tuple[str, str | None], Event] = {}
        self._caption = ""
        self._astray = False
        self._read_at = self.until_s = 0.0
        self._next({})

    @property
    def waiting(self) -> bool:
        """The step has played out, and the run stands still while its caption is read."""
        seen = STEPS[self._index].until in self._seen
        return self._astray or seen or self._run.time_s >= self.until_s

    def status(self) -> dict[str, Any]:
        return {"caption": self._caption, "step": self._index + 1, "steps": len(STEPS)}

    def skip_reading(self) -> None:
        self._read_at = 0.0

    def update(self) -> None:
        if not self.waiting or time.monotonic() < self._read_at:
            return
        until = STEPS[self._index].until
        if self._astray or self._index + 1 == len(STEPS):
            self.over = True
        elif until is None:
            self._next({"closest_m": self._run.closest_m})
        elif until in self._seen:
            self._next(_facts(self._seen[until]))
        else:
            self._go_astray()

    def _next(self, facts: dict[str, Any]) -> None:
        self._index += 1
        step = STEPS[self._index]
        if step.scenario:
            self._run = self._begin(step.scenario)
            self._run.simulation.listen(self._hear)
        if step.scenario or step.command:
            self._seen.clear()
        periods = _PATIENCE_PERIODS if step.until else step.periods
        self.until_s = self._run.time_s + periods * self._run.period_s
        try:
            self._show(step.caption.format_map(facts))
            if step.command:
                self._run.obey(step.command)
        except (KeyError, InputError):  # no swap, say, or the presenter has killed the node
            self._go_astray()

    def _go_astray(self) -> None:
        self._astray = True
        self._show(_ASTRAY)

    def _show(self, caption: str) -> None:
        self._caption = caption
        self._read_at = time.monotonic() + (len(caption.split()) + 4) / WORDS_PER_S

    def _hear(self, event: Event) -> None:
        self._seen[event.kind, event.satellite] = event


def _facts(event: Event) -> dict[str, Any]:
    facts = {**event.details, "node": event.node, "satellite": event.satellite}
    if event.kind == "resumed":
        facts["took_s"] = facts["resumed_s"] - facts["detected_s"]
    return facts
