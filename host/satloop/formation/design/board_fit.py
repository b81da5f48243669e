"""Whether a node fits its board, by the heap that the board reports and by its profile.

boards/heap.toml has what each part of the firmware takes. It errs low, so that what flies is never
refused. To add a part, count it in `parts`, give it a case in benchmarks/board_memory.py, and run
that with `--measure`.
"""

import functools

from satloop.errors import EquipmentError
from satloop.files import read_toml
from satloop.formation.design.cpu import first_tasks
from satloop.formation.design.provisioning import Design
from satloop.formation.spec.scenario import FormationScenario
from satloop.image.folders import board_files
from satloop.image.frozen import is_frozen
from satloop.image.profiles import profile_for
from satloop.links import Greeting
from satloop.links.link import MORE_HEAP

TABLE = board_files() / "heap.toml"
_MOST_TASKS = 255  # that the protocol can tell a node


@functools.cache
def part_bytes(frozen: bool) -> dict[str, int]:
    return dict(read_toml(TABLE)["frozen" if frozen else "stock"])


def parts(
    scenario: FormationScenario, design: Design, node: int, tasks: int, realtime: bool
) -> dict[str, int]:
    """How many of each row of the table the node holds."""
    roles, control = scenario.node[node].roles, scenario.control
    actuator, controller = "actuator" in roles, "controller" in roles
    return {
        "node": 1,
        "sensor": "sensor" in roles,
        "actuator": actuator,
        "controller": controller,
        "estimator": actuator or controller,
        "task": tasks,
        "horizon_step": controller * control.max_horizon,
        "reserve_step": (actuator + tasks) * control.reserve,
        "rung": controller * len(design.ladder),
        "filter": (actuator or controller) and bool(design.gears),
        "real_time": realtime,
    }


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
        self._parts = functools.partial(parts, scenario, design, node, realtime=realtime)
        self._heap_bytes = greeting.heap_bytes
        self._frozen = is_frozen(greeting.firmware)
        # A profile tells what fits beside stock firmware, whose code is in the heap.
        self._profile = None if self._frozen else profile_for(greeting.machine)

    def need_bytes(self, tasks: int) -> int:
        """With less heap than this, the node cannot fly."""
        table = part_bytes(self._frozen)
        return sum(table[part] * count for part, count in self._parts(tasks).items())

    def misfit(self, tasks: int, target: str) -> str | None:
        """Why the board has no room for the node with that many control tasks, if so."""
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
            return (
                f"{name} needs at least {need_bytes / 1024:.1f} KiB of heap, "
                f"and the board on {target} has {self._heap_bytes / 1024:.1f} KiB to use"
            )
        return None

    def most_tasks(self, target: str) -> int:
        """That the board holds. Raises EquipmentError if the node could not even start there."""
        if reason := self.misfit(self._first_tasks, target):
            lighten = "fewer roles, fewer control tasks or a shorter control.max_horizon"
            mend = f"give it {lighten}" if self._frozen else f"{MORE_HEAP}, or {lighten}"
            raise EquipmentError(f"{reason}; {mend}")
        more = range(self._first_tasks, _MOST_TASKS)
        return next((tasks for tasks in more if self.misfit(tasks + 1, target)), _MOST_TASKS)
