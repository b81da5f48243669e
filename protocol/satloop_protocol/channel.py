"""Packets over frames: in order, exactly once, and never more in flight than the peer can hold.

Each direction is stop-and-wait. Only the host keeps timers: when it has heard nothing for a while
it polls, and the answer shows each side what to send again. A poll is a dozen bytes, so waiting
for a busy board never overruns its receive ring, as repeating the data would.
"""

from builtins import bytes, len, min

from satloop_protocol import VERSION, ProtocolError
from satloop_protocol.framing import MAX_PAYLOAD, frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# A frame's payload is: version, flags, session, sequence number, acknowledgement, data.
# The place of the version and the GREETING flag hold in every version of the protocol.
HEADER_BYTES = 5
GREETING = 0x80
CONNECT = 0x40
DATA = 0x20
MORE = 0x10
POLL = 0x08
ANSWER = 0x02

MAX_COMMAND_BYTES = 2048
MAX_REPLY_BYTES = 65536
# Room in the ring for an acknowledgement and some polls behind a data frame.
RING_MARGIN_BYTES = 56
MIN_RING_BYTES = 128


def handshake(flags: int, session: int, data: bytes = b"") -> bytes:
    """A CONNECT or GREETING frame."""
    return frame(bytes((VERSION, flags, session, 0, 0)) + data)


def _cut(pieces: list[bytes], start: int, end: int) -> list[memoryview]:
    """What a slice of the joined pieces would hold, with no copy."""
    found = []
    for piece in pieces:
        if start < len(piece) and end > 0:
            found.append(memoryview(piece)[max(0, start) : end])
        start -= len(piece)
        end -= len(piece)
    return found


class Channel:
    """One end of a session."""

    def __init__(self, session: int, max_frame_bytes: int, max_packet_bytes: int) -> None:
        """`max_frame_bytes` bounds what we send, as on the wire; the other what we receive."""
        self.session = session
        self.queue: list[list[bytes]] = []  # packets, each in pieces
        self.progress = 0  # grows with each new segment or acknowledgement
        # What a frame first tries to carry. It leaves room for escapes, as tries are dear.
        self.segment_bytes = min(MAX_PAYLOAD - HEADER_BYTES, max_frame_bytes * 7 // 8 - 12)
        self._max_frame_bytes = max_frame_bytes
        self._max_packet_bytes = max_packet_bytes
        self._head = bytearray((VERSION, 0, session, 0, 0))
        self._sequence = 0
        self._sent_bytes = 0  # of queue[0], acknowledged
        self._flying_bytes = 0  # of queue[0], after those
        self._more = 0  # whether queue[0] goes on after those
        self._expected = 0
        self._partial: bytes | None = b""  # None while an oversized packet passes
        self._owe_ack = False
        self._owe_answer = False
        self._resend = False
        self._polled = False

    def send(self, packet: bytes) -> None:
        if not packet:
            raise ValueError("a packet cannot be empty")
        self.queue.append([packet])

    def send_pieces(self, pieces: list[bytes]) -> None:
        """One packet. It is never joined, as a board has few long gaps in its heap."""
        self.queue.append(pieces)

    def receive(self, payload: bytes) -> bytes | None:
        """Take a frame of this session. Returns the packet that it completes, if any."""
        flags = payload[1]
        if self._flying_bytes:
            if payload[4] == (self._sequence + 1) & 0xFF:
                self._acknowledged()
            elif flags & POLL or (flags & ANSWER and self._polled):
                self._resend = True
        if flags & POLL:
            self._owe_answer = True
        if not flags & DATA:
            return None
        self._owe_ack = True
        if payload[3] != self._expected:
            return None
        self._expected = (self._expected + 1) & 0xFF
        self.progress += 1
        return self._assemble(payload[HEADER_BYTES:], flags & MORE)

    def transmit(self) -> bytes:
        """The frame that is due, if any."""
        flags = ANSWER if self._owe_answer else 0
        if self.queue and (self._resend or not self._flying_bytes):
            wire = self._segment(flags)
            self._resend = self._polled = False
        elif self._owe_ack or flags:
            wire = self._frame(flags)
        else:
            return b""
        self._owe_ack = self._owe_answer = False
        return wire

    def poll(self) -> bytes:
        self._polled = True
        return self._frame(POLL)

    def _frame(self, flags: int, data: "Sequence[bytes | memoryview]" = ()) -> bytes:
        head = self._head
        head[1], head[3], head[4] = flags, self._sequence, self._expected
        return frame(head, data)  # type: ignore[arg-type]

    def _segment(self, flags: int) -> bytes:
        left = -self._sent_bytes
        for piece in self.queue[0]:
            left += len(piece)
        size = self._flying_bytes or min(left, self.segment_bytes)
        while True:
            self._more = MORE if size < left else 0
            wire = self._frame(flags | DATA | self._more, self._next_bytes(size))
            # Escapes make the length unknown until now. A repeated segment keeps its size.
            if self._flying_bytes or len(wire) <= self._max_frame_bytes:
                self._flying_bytes = size
                return wire
            size = size * self._max_frame_bytes // len(wire)

    def _next_bytes(self, size: int) -> "Sequence[bytes | memoryview]":
        start = self._sent_bytes
        return _cut(self.queue[0], start, start + size) if start or self._more else self.queue[0]

    def _acknowledged(self) -> None:
        self.progress += 1
        self._sequence = (self._sequence + 1) & 0xFF
        self._sent_bytes = self._sent_bytes + self._flying_bytes if self._more else 0
        self._flying_bytes = 0
        self._resend = False
        if not self._more:
            self.queue.pop(0)

    def _assemble(self, data: bytes, more: int) -> bytes | None:
        packet = self._partial
        if packet is not None:
            packet = packet + data if len(packet) + len(data) <= self._max_packet_bytes else None
        self._partial = packet if more else b""
        if more:
            return None
        if packet is None:
            raise ProtocolError("packet too long")
        return packet
