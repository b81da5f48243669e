"""Which frames each node has had, and so what it has heard. By the rules of docs/protocol.md."""

from dataclasses import dataclass, field
from typing import NamedTuple

from satloop_protocol import radio

_NUMBERS = 2**16
_REMEMBERED = 24  # of an origin's numbers
_MOST_AHEAD = 256
_FORGOTTEN_PERIODS = 4


class Receipt(NamedTuple):
    is_new: bool  # so that the node acts on its messages
    is_relayed: bool


@dataclass
class _Origin:
    reboot_ms: int
    newest: int
    hops: int = 0  # these two are of the newest frame
    heard_ms: int = 0
    seen: set[int] = field(default_factory=set)

    def behind(self, number: int) -> int:
        """Negative for one that is ahead."""
        return (self.newest - number + _MOST_AHEAD) % _NUMBERS - _MOST_AHEAD


class Post:
    """Of one node, since it booted."""

    def __init__(self, node: int, period_ms: int) -> None:
        self._node, self._period_ms = node, period_ms
        self._origins: dict[int, _Origin] = {}

    def hops_from(self, node: int | None) -> int | None:
        """None until it has heard from there."""
        if node == self._node:
            return 0
        return self._origins[node].hops if node in self._origins else None

    def silent_periods(self, node: int | None, now_ms: int) -> int:
        heard_ms = self._origins[node].heard_ms if node in self._origins else now_ms
        return (now_ms - heard_ms) // self._period_ms

    def receive(self, frame: bytes, now_ms: int) -> Receipt:
        node, number, relays, hop_limit = radio.header(frame)
        if node == self._node:
            return Receipt(False, False)
        origin, reboot_ms, hops = self._origins.get(node), radio.reboot_ms(frame), relays + 1
        silent = self.silent_periods(node, now_ms) >= _FORGOTTEN_PERIODS
        if origin is None or silent or reboot_ms > origin.reboot_ms:
            origin = self._origins[node] = _Origin(reboot_ms, number)
        behind = origin.behind(number)
        is_new = behind < _REMEMBERED and number not in origin.seen
        is_shorter = behind == 0 and hops < origin.hops
        if is_new:
            origin.seen.add(number)
        if is_new and behind <= 0:
            origin.newest, origin.hops, origin.heard_ms = number, hops, now_ms
            if len(origin.seen) > 2 * _REMEMBERED:
                origin.seen = {each for each in origin.seen if origin.behind(each) < _REMEMBERED}
        elif is_shorter:
            origin.hops = hops
        return Receipt(is_new, (is_new or is_shorter) and hops < hop_limit)
