"""What the faults that last add up to. The harness imposes it; chaos and the demo read it."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

# Each is given the values as they would be, and those of the period before.
Effect = Callable[[Sequence[float], Sequence[float]], list[float]]


@dataclass
class NodeConditions:
    down: bool = False
    hung: bool = False
    isolated: bool = False
    slowdown: float = 1.0
    drift_ppm: float = 0.0
    corruption: float = 0.0  # the chance of damage to a frame on its serial line
    tamper: Callable[[Sequence[float]], list[float]] | None = None  # with the inputs of its plans


@dataclass
class Conditions:
    """Nodes and satellites go by their names."""

    names: Sequence[str]  # of all the nodes
    nodes: dict[str, NodeConditions] = field(default_factory=lambda: defaultdict(NodeConditions))
    sensors: dict[str, list[Effect]] = field(default_factory=lambda: defaultdict(list))
    thrusters: dict[str, list[Effect]] = field(default_factory=lambda: defaultdict(list))
    loss: float | None = None  # in place of the radio's own
    cut: set[tuple[str, str]] = field(default_factory=set)  # senders, and who cannot hear them

    def part(self, inside: Collection[str]) -> None:
        """Nothing passes between these nodes and the rest."""
        outside = {*self.names} - {*inside}
        self.cut.update(itertools.product(inside, outside), itertools.product(outside, inside))

    def cut_by_index(self) -> set[tuple[int, int]]:
        index = {name: i for i, name in enumerate(self.names)}
        return {(index[sender], index[receiver]) for sender, receiver in self.cut}
