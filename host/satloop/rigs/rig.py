"""Which target each node runs on: `--target` options, and the rig files that save them."""

import os
import subprocess
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from satloop.deadlines import run_program
from satloop.errors import EquipmentError, InputError
from satloop.files import read_toml
from satloop.files.names import as_text
from satloop.files.sections import Invalid, Name, Section, suggest
from satloop.files.validation import validate
from satloop.links import keyed
from satloop.links.ports import BAUD

Targets = str | Mapping[str, str] | Iterable[str]

_MIN_SPEED = 0.01
MAX_SPEED = 1000
_POWER_DEADLINE_S = 30.0


class RigNode(Section):
    """Where one node runs."""

    name: Name = Field(description="A node of the scenario, or a constellation's satellite.")
    target: str = Field(min_length=1, description="As for --target.")
    baud: int = Field(default=BAUD, ge=1200, le=12_000_000, description="For a serial port.")
    key_file: str | None = Field(
        default=None,
        min_length=1,
        description="For a socket:// target: the file with the key that the node asks for.",
    )
    power_off: list[str] | None = Field(
        default=None, min_length=1, description="A command and its arguments, run for a crash."
    )
    power_on: list[str] | None = Field(
        default=None, min_length=1, description="The same, run for a restart and before a run."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.power_on is None) != (self.power_off is None):
            missing = "power_on" if self.power_off else "power_off"
            raise Invalid(missing, "is missing; give both power commands or neither")
        if self.key_file and not keyed.is_socket(self.target):
            raise Invalid("key_file", "guards only a socket:// target; leave it out")
        if self.key_file and keyed.split(self.target)[1] is not None:
            raise Invalid("key_file", "is also in the target's URL; keep one")
        return self

    @property
    def port(self) -> str:
        """The target as `open_port` takes it."""
        return keyed.join(self.target, self.key_file) if self.key_file else self.target

    def switch(self, on: bool) -> bool:
        """Switch the board's power, with no shell. False if the rig has no switch for it."""
        command = self.power_on if on else self.power_off
        if command is None:
            return False
        where = f"{self.name}: power_{'on' if on else 'off'} ({command[0]})"
        try:
            done = run_program(command, _POWER_DEADLINE_S)
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            raise EquipmentError(f"{where} failed: {error}; mend it in the rig file") from error
        if done.returncode:
            said = done.stderr.strip()[-200:]
            raise EquipmentError(f"{where} ended with status {done.returncode}: {said}")
        return True


class Rig(Section):
    """A bench: the target of each node."""

    format: Literal[1] = Field(default=1, description="The version of this file format.")
    target: str = Field(default="cpython", min_length=1, description="For every node not listed.")
    realtime: float | None = Field(
        default=None, ge=_MIN_SPEED, le=MAX_SPEED, description="As for --realtime."
    )
    node: list[RigNode] = Field(default=[], max_length=2000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [node.name for node in self.node]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise Invalid("node", f"{name!r} is listed twice; keep one")
        return self

    def place(self, name: str) -> RigNode:
        listed = (node for node in self.node if node.name == name)
        return next(listed, None) or RigNode(name=name, target=self.target)

    def check_names(self, known: Collection[str]) -> None:
        for node in self.node:
            if node.name not in known:
                raise InputError(
                    f"target {node.name}={node.target}: the scenario has no node {node.name!r}; "
                    f"{suggest(node.name, known)}"
                )


def check_speed(speed: float, option: str = "--realtime") -> float:
    if not _MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"{option} {speed:g}: give a speed from {_MIN_SPEED} to {MAX_SPEED}")
    return float(speed)


def load_rig(
    rig: str | Path | Rig | None = None, targets: Targets = (), realtime: float | None = None
) -> Rig:
    """A rig file, if any, with `targets` and `realtime` laid over it.

    `targets` is `"micropython"`, `["micropython", "node2=stm32-qemu"]` or `{"node2": "COM3"}`.
    """
    folder = Path()
    if isinstance(rig, str | Path):
        given = read_toml(Path(rig))
        if not given:  # else a run meant for the bench would quietly pass with no hardware
            raise InputError(f"{rig}: the rig file is empty; give it a `target` or a [[node]]")
        folder, rig = Path(rig).parent, validate(Rig, given, str(rig))
    document = (rig or Rig()).model_dump(exclude_none=True)
    for node in document["node"]:
        if "key_file" in node:  # whole, as a campaign keeps a copy of the rig in another folder
            node["key_file"] = str((folder / os.path.expanduser(node["key_file"])).absolute())
    if realtime is not None:
        document["realtime"] = check_speed(realtime)
    nodes = {node["name"]: node for node in document["node"]}
    if isinstance(targets, Mapping):
        targets = [f"{name}={target}" for name, target in targets.items()]
    for text in [targets] if isinstance(targets, str) else targets:
        name, equals, target = text.partition("=")
        if equals and "://" not in name:
            nodes[as_text(name)] = {"name": as_text(name), "target": target}
        else:
            document["target"] = text
    return validate(Rig, {**document, "node": list(nodes.values())}, "--target")
