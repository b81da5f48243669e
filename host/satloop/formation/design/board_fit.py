"""Whether a node fits its board: by the parts of the firmware there, its heap, and its profile.

boards/heap.toml has what each thing that a node holds takes of the heap. It errs low, so that what
flies is never refused. To add a row, count it in `heap_rows`, give it a case in
benchmarks/board_memory.py, and run that with `--measure`.
"""

import bisect
import contextlib
import functools
import shlex

from satloop.boards.identity import check_chip
from satloop.boards.missing import file_of, shortest, why_lacking, with_options
from satloop.errors import EquipmentError, InputError
from satloop.files import read_toml
from satloop.formation.design.cpu import first_tasks
from satloop.formation.design.provisioning import Design
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import rules_file
from satloop.image import c_laws
from satloop.image.folders import board_files
from satloop.image.frozen import is_frozen
from satloop.image.parts import all_parts, held_parts
from satloop.image.profiles import profile_for
from satloop.links import Greeting, Link
from satloop.links.link import MORE_HEAP

TABLE = board_files() / "heap.toml"
_LARGE_PARTS = ("filter", "burns", "herald", "dodge", "nozzle", "thrift")  # that have a row
_BURN_BYTES = 21  # with its share of a block's own
_FEW_BURNS = 24  # one block
_SLACK_BYTES = 8192  # by which the table may lie under a need, and which many burns must leave
# Settings that a node of an earlier release would pass over in silence.
_NEWER_SETTINGS = {"extras", "gear_spans", "floors"}
_MOST_TASKS = 255  # that the protocol can tell a node


@functools.cache
def row_bytes(frozen: bool) -> dict[str, int]:
    return dict(read_toml(TABLE)["frozen" if frozen else "stock"])


def parts_for(scenario: FormationScenario, design: Design, node: int) -> list[str]:
    """The parts of the firmware that the node loads, by their names in boards/image.toml."""
    spec, control = scenario.node[node], scenario.control
    sensor, actuator, controller = (
        role in spec.roles for role in ("sensor", "actuator", "controller")
    )
    loads = {
        "formation": True,
        "sensor": sensor,
        "actuator": actuator,
        "controller": controller and design.needs_solver,
        "guard": actuator and design.law.guarded,
        "filter": (actuator or controller) and design.gears_of(node),
        "holdover": actuator and not sensor,
        "limits": controller and (control.max_speed_mps or control.max_offset_m),
        "rules": controller and control.rules,
        "law": controller and design.has_law_class,
        "serving": actuator and design.has_law_class,
        "herald": sensor and design.heralds,
        "thrift": controller and design.thrifty,
    }
    return [name for name, loaded in loads.items() if loaded] + design.stages(node)


def flash_options(scenario: FormationScenario, node: int, needed: list[str]) -> str:
    """That give the node's board those parts, also if settings have changed since the file."""
    name = scenario.node[node].name
    options: list[str] = []
    rules = rules_file(scenario) if "rules" in needed else None
    with contextlib.suppress(InputError, ValueError):
        if file := file_of(scenario):
            stored = load_formation(file)
            covered = parts_for(stored, Design(stored), stored.node_names.index(name))
            rules = None if "rules" in covered and rules_file(stored) == rules else rules
            options = ["--for", file, "--node", name]
            needed = [part for part in needed if part not in covered]
    options += with_options(needed) + (["--include", shortest(rules)] if rules else [])
    return shlex.join(options)


def require_node_parts(link: Link, scenario: FormationScenario) -> None:
    """Raise EquipmentError unless the node of the link's name holds the parts that it loads."""
    assert link.greeting
    if all_parts().keys() <= {*held_parts(link.greeting.parts)}:  # which spares the design
        return
    # A record keeps its rules module where a design does not look. The node will then say itself.
    with contextlib.suppress(InputError):
        node = scenario.node_names.index(link.name)
        needed = parts_for(scenario, Design(scenario), node)
        options = functools.partial(flash_options, scenario, node, needed)
        if reason := why_lacking(link.name, link.target, link.greeting, needed, options):
            raise EquipmentError(reason)


def heap_rows(
    scenario: FormationScenario, design: Design, node: int, tasks: int, realtime: bool
) -> dict[str, int]:
    """How many of each row of the table the node holds."""
    roles, control = scenario.node[node].roles, scenario.control
    actuator, controller = "actuator" in roles, "controller" in roles
    parts = parts_for(scenario, design, node)
    solves = controller and design.needs_solver
    return {
        "node": 1,
        "sensor": "sensor" in roles,
        "actuator": actuator,
        "controller": controller,
        "estimator": actuator or controller,
        "task": tasks,
        "horizon_step": solves * control.max_horizon,
        "reserve_step": (actuator + tasks) * control.reserve,
        "rung": solves * len(design.ladder),
        "c_law": controller and not solves,
        **{name: name in parts for name in _LARGE_PARTS},
        "real_time": realtime,
    }


def law_bytes(design: Design) -> tuple[int, int]:
    """What a controller's law in C takes itself, beyond the table: once, and for each task."""
    if design.rules and design.rules.is_c:
        with contextlib.suppress(EquipmentError):  # the board was flashed from another computer
            return c_laws.board_bytes(design.rules)
    return 0, 0


class Fit:
    """One node of a scenario, on the board that greeted so."""

    def __init__(
        self,
        scenario: FormationScenario,
        design: Design,
        node: int,
        greeting: Greeting,
        realtime: bool,
    ) -> None:
        self._spec = scenario.node[node]
        self._first_tasks = len(first_tasks(scenario, node))
        self._rows = functools.partial(heap_rows, scenario, design, node, realtime=realtime)
        self._parts = parts_for(scenario, design, node)
        self._options = functools.partial(flash_options, scenario, node)
        self._greeting = greeting
        self._boot_messages = functools.partial(design.messages, node, {})
        self._heap_bytes = greeting.heap_bytes
        self._frozen = is_frozen(greeting.firmware)
        holds_law = "rules" in self._parts and "STM32" in greeting.machine.upper()
        self._law_bytes = law_bytes(design) if holds_law else (0, 0)
        # A profile tells what fits beside stock firmware, whose code is in the heap.
        self._profile = None if self._frozen else profile_for(greeting.machine)

    def need_bytes(self, tasks: int) -> int:
        """With less heap than this, the node cannot fly."""
        table, (once, each) = row_bytes(self._frozen), self._law_bytes
        rows = self._rows(tasks).items()
        return once + each * tasks + sum(table[row] * count for row, count in rows)

    def misfit(self, tasks: int, target: str) -> str | None:
        """Why the board cannot be the node with that many control tasks, if so."""
        return self._why_too_small(tasks, target) or self._why_lacking(self._parts, target)

    def check_burns(self, count: int, target: str) -> None:
        """Raise EquipmentError unless the node can hold that many burns, the planned included."""
        if reason := self._why_lacking([*self._parts, "burns"], target):
            raise EquipmentError(reason)
        spare_bytes = self._heap_bytes - self.need_bytes(self._first_tasks)
        spare_bytes -= 0 if "burns" in self._parts else row_bytes(self._frozen)["burns"]
        few = min(_FEW_BURNS, spare_bytes // _BURN_BYTES)
        room = max(0, few, (spare_bytes - _SLACK_BYTES) // _BURN_BYTES)
        if self._heap_bytes and count > room:
            raise EquipmentError(
                f"{self._spec.name} would hold {count} burns, and the board on {target} has room "
                f"for {room}; order fewer or shorter manoeuvres"
                + ("" if self._frozen else f", or {MORE_HEAP}")
            )

    def _why_lacking(self, parts: list[str], target: str) -> str | None:
        options = functools.partial(self._options, parts)
        name, greeting = self._spec.name, self._greeting
        if greeting.parts is None and _NEWER_SETTINGS & self._boot_messages()[-1][1].keys():
            return (
                f"{name} has settings that the older firmware on {target} does not know; run "
                f"`satloop flash {target} {options()}`, or install this version's wheel on the Pi"
            )
        return why_lacking(name, target, greeting, parts, options)

    def _why_too_small(self, tasks: int, target: str) -> str | None:
        name, profile = self._spec.name, self._profile
        if profile:
            board = f"the {profile.name} on {target}"
            for role in self._spec.roles:
                if role not in profile.roles:
                    return f"{name} has the {role} role, for which {board} has no room"
            if tasks > profile.max_tasks:
                return (
                    f"{name} may run {tasks} control tasks, and {board} holds {profile.max_tasks}"
                )
        if self._heap_bytes and (need_bytes := self.need_bytes(tasks)) > self._heap_bytes:
            law_kib = (self._law_bytes[0] + self._law_bytes[1] * tasks) / 1024
            share = f" ({law_kib:.1f} for its law in C)" if law_kib else ""
            return (
                f"{name} needs at least {need_bytes / 1024:.1f} KiB of heap{share}, "
                f"and the board on {target} has {self._heap_bytes / 1024:.1f} KiB to use"
            )
        return None

    def most_tasks(self, target: str) -> int:
        """That the board holds. Raises EquipmentError if the node could not even start there."""
        check_chip(target, self._greeting.machine)  # mpremote copies the image to any board
        if reason := self._why_too_small(self._first_tasks, target):
            lighten = "fewer roles, fewer control tasks or a shorter control.max_horizon"
            mend = f"give it {lighten}" if self._frozen else f"{MORE_HEAP}, or {lighten}"
            raise EquipmentError(f"{reason}; {mend}")
        if reason := self._why_lacking(self._parts, target):
            raise EquipmentError(reason)
        more = range(self._first_tasks, _MOST_TASKS)
        fitting = bisect.bisect(more, False, key=lambda n: bool(self._why_too_small(n + 1, target)))
        return self._first_tasks + fitting
