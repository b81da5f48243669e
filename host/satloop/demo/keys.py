"""What the keys of the terminal view do."""

import re
from collections.abc import Callable
from typing import Any

from satloop.demo.commands import Command, Verb
from satloop.formation.spec.faults import KINDS

UP, DOWN, ESCAPE = "\x1b[A", "\x1b[B", "\x1b"
LIVE_HELP = (
    "↑↓ node  k kill  r revive  i isolate  x wrong plans  f fault  e end it  p push\n"
    "n reference  m manoeuvre  l loss  g range  space pause  s step  v speed\n"
    "t tour  w save  b play  R reset  q quit"
)
PLAYBACK_HELP = "space pause  s step  v speed  j jump to a time  R reset  q quit"

# What stands in the row of a satellite that carries none.
NO_NODE: dict[str, Any] = {"name": "", "kind": "", "health": "", "load": None, "tasks": []}
NO_NODE |= {"isolated": False, "spoiled": False}

_KEY = re.compile(r"\x1b[\[O][0-9;]*[A-Za-z~]|.", re.DOTALL)
_PLAIN: dict[str, Verb] = {"s": "step", "w": "save", "R": "reset", "\n": "next"}
_ASKING: dict[str, tuple[Verb, str]] = {
    "l": ("loss", "Radio loss, in %"),
    "g": ("range", "Radio range, in m"),
    "v": ("speed", "Speed"),
    "j": ("seek", "Jump to, in s"),
    "b": ("play", "End this run and play it back? Type y"),
    "f": ("fault", "Fault on {}: its kind, and any KEY=VALUE"),
    "e": ("heal", "End the fault on {} of the kind"),
    "p": ("push", "Push {} by radial, along-track, normal, in m"),
    "m": ("manoeuvre", "Take {} to radial, along-track, normal, in m, within s"),
    "n": ("retarget", "New reference of {}: radial, along-track, normal, in m"),
}
_MAX_TYPED = 60


class Keys:
    def __init__(self, send: Callable[[Command], None], leave: Callable[[], None]) -> None:
        self.selected = 0  # among all nodes, satellite by satellite
        self._send = send
        self._leave = leave
        self._asking: tuple[Command, str] | None = None
        self._typed = ""
        self._chosen: dict[str, str] = {}  # what a fault would strike, by its key

    @property
    def prompt(self) -> str | None:
        return f"{self._asking[1]}: {self._typed}_" if self._asking else None

    def press(self, text: str, status: dict[str, Any], scene: dict[str, Any]) -> None:
        for found in _KEY.findall(text):
            key = found.replace("\x1bO", "\x1b[").replace("\r", "\n")
            if self._asking:
                self._type(key, self._asking[0])
            else:
                self._act(key, status, scene)

    def _type(self, key: str, command: Command) -> None:
        if key == "\n":
            self._enter(command, self._typed)
        if key in ("\n", ESCAPE):
            self._asking, self._typed = None, ""
        elif key in ("\x7f", "\b"):
            self._typed = self._typed[:-1]
        elif key.isprintable():
            self._typed = (self._typed + key)[:_MAX_TYPED]

    def _enter(self, command: Command, text: str) -> None:
        if command.do == "play" and text.strip().lower() not in ("y", "yes"):
            return
        # A comma parts numbers only in a position, so that "0,5" is not taken for two.
        name, values = command.name, re.findall(r"[^,\s]+", text) if command.name else [text]
        if command.do in ("fault", "heal"):
            name, *values = re.split(r"\s+(?=\w+=)", text.strip())
            needs = KINDS[name].needs if name in KINDS else ()
            chosen = {key: each for key, each in self._chosen.items() if key in needs}
            if command.do == "heal":
                values = [each for key, each in chosen.items() if key != "nodes"]
            else:
                values = [*(f"{key}={each}" for key, each in chosen.items()), *values]
        self._send(command.model_copy(update={"name": name, "values": values}))

    def _act(self, key: str, status: dict[str, Any], scene: dict[str, Any]) -> None:
        satellites = scene.get("satellites") or [{"name": "", "nodes": []}]
        nodes = [(s["name"], node) for s in satellites for node in s["nodes"] or [NO_NODE]]
        self.selected = (self.selected + (key == DOWN) - (key == UP)) % len(nodes)
        satellite, node = nodes[self.selected]
        on_node: dict[str, Verb] = {"k": "kill", "r": "revive"}
        on_node["i"] = "rejoin" if node["isolated"] else "isolate"
        on_node["x"] = "mend" if node["spoiled"] else "spoil"
        if key == "q":
            self._leave()
        elif key == " ":
            self._send(Command(do="resume" if status["paused"] else "pause"))
        elif key == "t":
            self._send(Command(do="end-tour" if status["tour"] else "tour"))
        elif key in on_node:
            self._send(Command(do=on_node[key], name=node["name"]))
        elif key in _PLAIN:
            self._send(Command(do=_PLAIN[key]))
        elif key in _ASKING:
            verb, question = _ASKING[key]
            name = satellite if "{}" in question else ""
            self._chosen = {"node": node["name"], "nodes": node["name"], "satellite": satellite}
            whom = f"{node['name']} or {satellite}" if verb in ("fault", "heal") else satellite
            self._asking = (Command(do=verb, name=name), question.format(whom))
