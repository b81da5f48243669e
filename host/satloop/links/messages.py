"""Names for the fields of every message, as in satloop.cddl. Only a board needs positions."""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any

from satloop_protocol import messages as m

# Between nodes.
State = namedtuple("State", "kind satellite step error")
Status = namedtuple("Status", "kind satellite step controller epoch consumed applied")
Plan = namedtuple("Plan", "kind satellite epoch start_step flags inputs")
Beacon = namedtuple("Beacon", "kind satellite epoch")
Offer = namedtuple(
    "Offer", "kind satellite auction step horizon amplitudes error positions bidders"
)
Bid = namedtuple("Bid", "kind satellite auction hops distance_cost plain released penalty releases")
Award = namedtuple(
    "Award", "kind satellite epoch winner won_with runner_up releases step horizon error inputs"
)
Ack = namedtuple("Ack", "kind satellite epoch")
Resign = namedtuple("Resign", "kind satellite epoch reason")
Revoke = namedtuple("Revoke", "kind satellite epoch")
Context = namedtuple("Context", "kind satellite epoch rung gear force")
Missing = namedtuple("Missing", "kind satellite what asked_ms")
Clock = namedtuple("Clock", "kind satellite asked_ms time_ms checked")
Sounding = namedtuple("Sounding", "kind satellite epoch wanted step positions")
Heir = namedtuple("Heir", "kind satellite epoch wanted plain")
Memory = namedtuple("Memory", "kind satellite epoch start_step values")
Place = namedtuple("Place", "kind satellite step error relative")
Owed = namedtuple("Owed", "kind satellite step velocity")

Radio = namedtuple("Radio", "kind frame")

# To a node.
Tables = namedtuple("Tables", "kind max_horizon block")
Configure = namedtuple("Configure", "kind settings")
Sample = namedtuple("Sample", "kind step error")
Reference = namedtuple("Reference", "kind amplitudes")
Cpu = namedtuple("Cpu", "kind capacity_ppm solve_ms")
Solve = namedtuple("Solve", "kind error horizon")
Query = namedtuple("Query", "kind")
Measured = namedtuple("Measured", "kind capacity_ppm solve_ms")
Solved = namedtuple("Solved", "kind")
Part = namedtuple("Part", "kind key block")
Fix = namedtuple("Fix", "kind step relative")
Shadow = namedtuple("Shadow", "kind step")
Burns = namedtuple("Burns", "kind index_ block")

# From a node.
Thrust = namedtuple("Thrust", "kind step acceleration remaining empty")
Accepted = namedtuple("Accepted", "kind controller epoch start_step")
Detected = namedtuple("Detected", "kind reason")
Heard = namedtuple("Heard", "kind bidder hops distance_cost plain released penalty releases")
Cancelled = namedtuple("Cancelled", "kind")
Tasks = namedtuple("Tasks", "kind satellites idle_ppm solve_ms")
Solution = namedtuple("Solution", "kind inputs iterations flags microseconds kernel")
Counters = namedtuple("Counters", "kind damaged rejected free_heap_bytes")
Refused = namedtuple("Refused", "kind cause")
Anomaly = namedtuple("Anomaly", "kind what")
Signal = namedtuple("Signal", "kind satellite name value")
Point = namedtuple("Point", "kind step direction")
Dodged = namedtuple("Dodged", "kind step other acceleration")

# To a constellation's station, and from it.
Gain = namedtuple("Gain", "kind step count_ slot satellite block")
Neighbour = namedtuple("Neighbour", "kind satellite elements")
Navigation = namedtuple("Navigation", "kind step elements craft")
Stored = namedtuple("Stored", "kind step")
Keeping = namedtuple("Keeping", "kind step force unheard")
Felt = namedtuple("Felt", "kind acceleration")
Thrusters = namedtuple("Thrusters", "kind lost quiet doubts recalled")
Recall = namedtuple("Recall", "kind lost quiet doubts recalled")

# By kind. Each type is named after its constant in the protocol.
TYPES: dict[int, Any] = {
    getattr(m, name.upper()): each
    for name, each in dict(globals()).items()
    if hasattr(each, "_fields")
}


def read(message: Sequence[Any]) -> Any:
    """A message that the protocol's `check` has passed, as its type above."""
    return tuple.__new__(TYPES[message[0]], message)


def those(wanted: Any, messages: Sequence[Sequence[Any]]) -> list[Any]:
    """The messages of one type."""
    return [each for each in map(read, messages) if type(each) is wanted]
