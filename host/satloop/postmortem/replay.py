"""Feed each node's recorded input to the firmware again, and find the first output that differs."""

import contextlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from satloop.campaign.journal import holds_campaign
from satloop.errors import InputError
from satloop.files.modules import Module, find_module
from satloop.files.sections import suggest
from satloop.formation.design.board_fit import require_node_parts
from satloop.formation.harness.recording import LINKS
from satloop.formation.spec.loading import stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import rules_by_node
from satloop.links import Link, NodeLost
from satloop.links.commands import parse_reply, set_up
from satloop.links.messages import Configure, those
from satloop.postmortem.compare import TOLERANCE, Comparison, Difference
from satloop.postmortem.protocol_1 import Upgrade
from satloop.postmortem.traffic import Exchange, damage_in
from satloop.record import Record
from satloop.rigs.rig import Rig, RigNode, Targets, load_rig
from satloop.rigs.targets import BUILT_IN_TARGETS, open_links
from satloop.runs.flying import Result
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, loads

_AS_RECORDED = "as recorded"
_PROVISIONING = (m.TABLES, m.PART, m.CONFIGURE)


def replay(
    folder: str | Path,
    *,
    targets: Targets = (),
    rig: str | Path | Rig | None = None,
    nodes: Collection[str] = (),
    tolerance: float | None = None,
    log: Callable[[float, str, str], None] | None = None,
) -> Result:
    """What `satloop replay` does. The first difference, if any, is in the result's summary.

    A node replays on the built-in target that it ran on, else on `cpython`. On the same kind of
    machine the comparison is exact; on another, or with `tolerance`, inputs may differ by that
    share of the thrust limit. `log` is told the time, the node and each line that it prints.
    """
    if tolerance is not None and not 0 <= tolerance <= 1:
        raise InputError(f"--tolerance {tolerance:g}: give a share of the thrust limit, 0 to 1")
    record = _open(Path(folder))
    with damage_in(record.path):
        scenario = stored_formation(record.header["scenario"], str(record.path))
        recorded = {name: dict(record.header["nodes"][name]) for name in scenario.node_names}
    chosen = load_rig(rig or Rig(target=_AS_RECORDED), targets)
    chosen.check_names(scenario.node_names)
    for name in nodes:
        if name not in recorded:
            raise InputError(f"--node {name}: no such node; {suggest(name, recorded)}")
    places = [
        _place(chosen, name, recorded[name]) for name in recorded if name in (nodes or [name])
    ]
    rules = _rules(scenario, record.path.parent)
    with contextlib.ExitStack() as release:
        links = open_links(places, rules_by_node(scenario, rules))
        players = {
            link.name: _Player(release.enter_context(link), scenario, recorded, tolerance)
            for link in links
        }
        for link in links:
            require_node_parts(link, scenario)
        difference = _play(record, players, log or (lambda *_: None))
    summary = {
        "passed": difference is None,
        "complete": record.complete,
        "difference": difference,
        "nodes": {name: player.summary() for name, player in players.items()},
    }
    if rules:
        kept = rules.folder.samefile(record.path.parent)
        summary["rules"] = {"path": str(rules.path), "files": [*rules.files], "kept_copy": kept}
    return Result(summary, record.path.parent)


class _Player:
    def __init__(
        self,
        link: Link,
        scenario: FormationScenario,
        nodes: dict[str, dict[str, Any]],
        tolerance: float | None,
    ) -> None:
        self.link = link
        self._recorded = recorded = nodes[link.name]
        greeting = vars(link.greeting)
        same = all(recorded.get(key) == greeting[key] for key in ("implementation", "machine"))
        self._tolerance = tolerance if tolerance is not None else 0 if same else TOLERANCE
        self._comparison = Comparison(scenario, self._tolerance)
        self._exchanges = 0
        self._upgrade = Upgrade() if recorded.get("protocol") == 1 else None
        self._death: str | None = None

    def play(self, exchange: Exchange) -> Difference | None:
        recorded = parse_reply(exchange.reply) if exchange.reply else None
        if exchange.boot and self._exchanges:
            self.link.connect()
        self._exchanges += 1
        command = self._upgrade(exchange.command) if self._upgrade else exchange.command
        time_ms, rate_ppm, inputs = loads(command)
        if any(each.settings.pop("digest", None) for each in those(Configure, inputs)):
            command = dumps([time_ms, rate_ppm, inputs])  # an edited module may be what is tried
        # A target that cannot be provisioned is unfit, which is no difference of the firmware's.
        send = set_up if any(kind in _PROVISIONING for kind, *_ in inputs) else Link.exchange
        try:
            replayed = parse_reply(send(self.link, command))
        except (NodeLost, ProtocolError) as error:
            if recorded is None:
                self._death = f"dies at {exchange.time_s:.3f} s, as in the run: {error}"
                return None
            return Difference("the reply", "an answer", str(error))
        if recorded is None:
            self._death = f"was lost at {exchange.time_s:.3f} s in the run, but answers now"
            return None
        return self._comparison.first_difference(recorded, replayed)

    def summary(self) -> dict[str, Any]:
        return {
            "recorded_on": self._recorded.get("target"),
            "replayed_on": self.link.target,
            "exchanges": self._exchanges,
            "tolerance": self._tolerance,
            "tolerance_used": round(self._comparison.used, 4),
            "death": self._death,
        }


def _play(
    record: Record, players: dict[str, _Player], log: Callable[[float, str, str], None]
) -> dict[str, Any] | None:
    played = False
    for topic, message in record.messages(LINKS):
        player = players.get(topic.removeprefix(LINKS))
        if player is None:
            continue
        played = True
        with damage_in(record.path):
            exchange = Exchange.of(topic, message)
            difference = player.play(exchange)
        for line in player.link.take_log():
            log(exchange.time_s, exchange.node, line)
        if difference:
            return {"node": exchange.node, "time_s": exchange.time_s, **difference._asdict()}
    if not played:
        raise InputError(f"{record.path}: the record ends before any node spoke; run it again")
    return None


def _open(folder: Path) -> Record:
    if holds_campaign(folder):
        raise InputError(
            f"{folder}: holds a campaign; repeat one of its runs with the command in its report, "
            "and replay that run's folder"
        )
    record = Record(folder)
    if record.header.get("kind") != "formation":
        raise InputError(
            f"{record.path}: only a formation's record holds the nodes' traffic; "
            "use `satloop report` or `satloop export` on this one"
        )
    return record


def _place(rig: Rig, name: str, recorded: dict[str, Any]) -> RigNode:
    """A port that a record names is never opened unasked: something else may be on it by now."""
    place, target = rig.place(name), recorded.get("target")
    if place.target != _AS_RECORDED:
        return place
    return RigNode(name=name, target=str(target) if target in BUILT_IN_TARGETS else "cpython")


def _rules(scenario: FormationScenario, folder: Path) -> Module | None:
    """The working folder's comes first, so that an edit can be tried."""
    name = scenario.control.rules
    if name is None:
        return None
    if rules := find_module(name, (Path(), folder)):
        return rules
    raise InputError(f"{folder}: the run used {name}.py; put it there, or in the working folder")
