"""Commands to a node and its replies, as CBOR packets."""

import re
from typing import Any, NamedTuple

from satloop.errors import EquipmentError
from satloop.links.link import MORE_HEAP, Link
from satloop.links.messages import Refused, those
from satloop.links.screening import Screen, fitting
from satloop.links.tracebacks import exception_in
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, loads

Message = list[Any]

SET_UP_DEADLINE_S = 180.0  # a Pi may have to compile its solver first

_FROM_NODES = Screen(m.NETWORK | m.OUTPUTS)
_TO_NODES = Screen(m.INPUTS)
_has_times = fitting("uU")


class Reply(NamedTuple):
    time_ms: int
    wake_ms: int | None
    own_inputs: list[Message] | None  # None if it answers a command
    outputs: list[Message]


def command(time_ms: int, inputs: list[Message], rate_ppm: int | None = None) -> bytes:
    """With a rate, the node runs on its own clock from that time on; without, it is lockstep."""
    return dumps([time_ms, rate_ppm, inputs])


def parse_reply(packet: bytes) -> Reply:
    """Raises ProtocolError unless all of it is well-formed."""
    fields = loads(packet)
    if type(fields) is not list or len(fields) != 4:
        raise ProtocolError("not a reply")
    _, _, own_inputs, outputs = fields
    lists = type(outputs) is list and (own_inputs is None or type(own_inputs) is list)
    if not (lists and _has_times(fields)):
        raise ProtocolError("not a reply")
    _FROM_NODES.check(outputs)
    if own_inputs:
        _TO_NODES.check(own_inputs)
    return tuple.__new__(Reply, fields)


def set_up(link: Link, packet: bytes, deadline_s: float = SET_UP_DEADLINE_S) -> bytes:
    """Exchange a command that provisions or questions the node, and which it may refuse."""
    answer = link.exchange(packet, deadline_s)
    try:
        refusals = [each.cause for each in those(Refused, parse_reply(answer).outputs)]
    except ProtocolError as error:
        refusals = [f"its reply is malformed: {error}"]
    if refusals:
        words = link.readable(refusals[0])
        cause = exception_in(words, link.own_files) or words
        mend = "flash this version's image"
        if cause.startswith("MemoryError"):
            mend = MORE_HEAP
        elif cause.endswith("is stale"):
            mend = "flash the board again with --include, or copy the module to the Pi"
        elif "law in C cannot be built" in cause:
            mend = "mend that on the node"
        elif re.search(r"no module named '(satloop_|_\.)", cause):
            mend = f"add that part with `satloop flash {link.target} --for SCENARIO`"
        elif any(f"{file}, line" in cause for file in ("_rules.py", *link.own_files)):
            mend = "mend the rules module"
        elif "_rules" in cause:
            mend = "put the rules module beside the scenario, and on each board with --include"
        raise EquipmentError(
            f"{link.name} ({link.target}) refused its provisioning: {cause}; {mend}"
        )
    return answer
