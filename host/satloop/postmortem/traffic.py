"""The recorded traffic of the nodes, with its radio frames opened and its fields named."""

import base64
import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from satloop.errors import InputError
from satloop.formation.harness.recording import LINKS
from satloop.links.commands import Message
from satloop.links.messages import TYPES, Radio, read
from satloop_protocol import ProtocolError, radio
from satloop_protocol import messages as m
from satloop_protocol.codec import Tag, floats


class Frame(NamedTuple):
    """A RADIO message, opened."""

    kind: int
    origin: int
    sequence: int
    relays: int
    hop_limit: int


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


def opened(messages: list[Message]) -> list[Any]:
    """Each radio frame becomes its header's fields, followed by its messages."""
    flat = []
    for message in map(read, messages):
        found = [message]
        if type(message) is Radio:
            with contextlib.suppress(ProtocolError):
                inside = map(read, radio.unpack(message.frame))
                found = [Frame(m.RADIO, *radio.header(message.frame)), *inside]
        flat += found
    return flat


def readable(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, Tag):
        return [float(f"{each:.9g}") for each in floats(value)]
    if isinstance(value, dict):
        return {key: readable(each) for key, each in value.items()}
    return value.hex() if isinstance(value, bytes) else value


def name_of(message: Any) -> str:
    return str(TYPES[message.kind].__name__.upper())


def named(message: Any) -> list[Any]:
    _, *fields = message
    return [name_of(message), *map(readable, fields)]
