"""The recorded traffic of the nodes, with its radio frames opened and its fields named."""

import base64
import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from satloop.errors import InputError
from satloop.formation.recording import LINKS
from satloop.links.commands import Message
from satloop_protocol import ProtocolError, radio
from satloop_protocol import messages as m
from satloop_protocol.codec import Tag, floats

_KINDS = {**m.NETWORK, **m.INPUTS, **m.OUTPUTS}
_NOT_KINDS = ("MAX_HORIZON", "MAX_NODES")
# The first name of each number: the reasons for an auction come later, and reuse some.
NAMES = {
    number: name
    for name, number in reversed(vars(m).items())
    if type(number) is int and number in _KINDS and name not in _NOT_KINDS
}


class Exchange(NamedTuple):
    node: str
    time_s: float
    boot: bool
    command: bytes
    reply: bytes  # empty if the node gave none

    @classmethod
    def of(cls, topic: str, message: Mapping[str, Any]) -> "Exchange":
        packets = (base64.b64decode(message[key], validate=True) for key in ("command", "reply"))
        return cls(topic.removeprefix(LINKS), float(message["t_s"]), message["boot"], *packets)


@contextlib.contextmanager
def damage_in(path: Path) -> Iterator[None]:
    """A record's checksums pass for what another program has rewritten, so its shape may not."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ProtocolError) as error:
        raise InputError(
            f"{path}: the record is damaged ({error!r:.120}); run the scenario again"
        ) from error


def opened(messages: list[Message]) -> list[Message]:
    """Each radio frame becomes RADIO with its header's fields, followed by its messages."""
    flat = []
    for message in messages:
        try:
            is_frame = message[0] == m.RADIO
            inside = radio.unpack(message[1]) if is_frame else []
            flat += [[m.RADIO, *radio.header(message[1])] if is_frame else message, *inside]
        except ProtocolError:
            flat.append(message)
    return flat


def readable(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, Tag):
        return [float(f"{each:.9g}") for each in floats(value)]
    if isinstance(value, dict):
        return {key: readable(each) for key, each in value.items()}
    return value.hex() if isinstance(value, bytes) else value


def named(message: Message) -> list[Any]:
    return [NAMES.get(message[0], message[0]), *map(readable, message[1:])]
