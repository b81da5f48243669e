"""The rig of a pytest session, and which of its boards plays which node of a test's scenario."""

from collections.abc import Sequence
from pathlib import Path

from satloop.formation.design import cpu
from satloop.formation.design.board_fit import Fit
from satloop.formation.design.provisioning import Design
from satloop.formation.spec.scenario import FormationScenario
from satloop.links import Greeting
from satloop.rigs.rig import Rig, RigNode, check_speed, load_rig
from satloop.rigs.targets import BUILT_IN_TARGETS, check_target, open_links

_UNLIMITED = ("cpython", "cpython-serial", "micropython")


class Unfit(Exception):
    """The rig cannot fly this scenario, which is a reason to skip and no failure."""


class Bench:
    """One rig serves many scenarios, so its names are preferences and need not all match."""

    def __init__(self, rig_file: Path | None, targets: Sequence[str], speed: float | None) -> None:
        if speed is not None:
            check_speed(speed, "--satloop-realtime")
        rig = load_rig(rig_file)
        self.boards = list(rig.node)
        self.default = "cpython"
        self._set_default(rig.target)
        for text in targets:
            given = load_rig(None, text)
            if given.node:
                self.boards = [b for b in self.boards if b.name != given.node[0].name] + given.node
            else:
                self._set_default(given.target)
        for target in (self.default, *(board.target for board in self.boards)):
            check_target(target)
        self.speed = rig.realtime if speed is None else speed
        self._greetings: dict[str, Greeting] = {}

    @property
    def ports(self) -> list[str]:
        """What only one test at a time can have."""
        return [board.target for board in self.boards if board.target not in BUILT_IN_TARGETS]

    def describe(self) -> str:
        nodes = [f"{board.name} on {board.target}" for board in self.boards]
        nodes.append(f"{'other' if nodes else 'all'} nodes on {self.default}")
        return f"{', '.join(nodes)}; {f'real time x {self.speed:g}' if self.speed else 'lockstep'}"

    def rig_for(self, scenario: FormationScenario) -> Rig:
        """A board plays the node of its name. Each other board plays the busiest that it fits."""
        names = scenario.node_names
        places = {names.index(board.name): board for board in self.boards if board.name in names}
        busiest_first = sorted(
            range(len(names)),
            key=lambda node: (-_tasks_needed(scenario, node), -len(scenario.node[node].roles)),
        )
        for board in (each for each in self.boards if each.name not in names):
            free = (node for node in busiest_first if node not in places)
            node = next((node for node in free if not self._misfit(board, scenario, node)), None)
            if node is not None:
                places[node] = board.model_copy(update={"name": names[node]})
        if self.boards and not places:
            raise Unfit(self._misfit(self.boards[0], scenario, busiest_first[-1]))
        for node, name in enumerate(names):
            place = places.get(node) or RigNode(name=name, target=self.default)
            if reason := self._misfit(place, scenario, node):
                raise Unfit(reason)
        return Rig(target=self.default, node=list(places.values()))

    def _set_default(self, target: str) -> None:
        """A port holds one node, so a port without a name is one more board."""
        if target in BUILT_IN_TARGETS:
            self.default = target
        elif target not in self.ports:
            self.boards.append(RigNode(name=f"board {len(self.boards) + 1}", target=target))

    def _misfit(self, place: RigNode, scenario: FormationScenario, node: int) -> str | None:
        if place.target in _UNLIMITED:
            return None
        if place.target not in self._greetings:
            with open_links([place])[0] as link:
                assert link.greeting
                self._greetings[place.target] = link.greeting
        # A test may insist on lockstep, so real time's share is left for the run to weigh.
        design, greeting = Design(scenario), self._greetings[place.target]
        fit = Fit(scenario, design, node, greeting, realtime=False)
        return fit.misfit(_tasks_needed(scenario, node), place.target)


def _tasks_needed(scenario: FormationScenario, node: int) -> int:
    """As many as its CPU has room for. A board that holds fewer would bid otherwise."""
    if "controller" not in scenario.node[node].roles:
        return 0
    return min(len(scenario.satellite), cpu.nominal_room(scenario, node))
