"""The golden frames are a session that real nodes hold."""

import cbor2
import pytest

from satloop.deadlines import Deadline
from satloop.rigs.targets import open_link
from satloop_protocol.channel import GREETING, HEADER_BYTES
from satloop_protocol.framing import Deframer

TARGETS = [
    "cpython",
    "cpython-serial",
    "micropython",
    pytest.param("stm32-qemu", marks=pytest.mark.board),
]


def next_frame(line, greeting):
    """The next frame as it is on the wire. A greeting of the session before may come first."""
    deadline, heard = Deadline(20), b""
    while not deadline.passed():
        heard += line.read(0.02)
        for piece in heard.split(b"~")[:-1]:
            for payload in Deframer().feed(b"~" + piece + b"~")[0]:
                if payload[2] == 42 and bool(payload[1] & GREETING) == greeting:
                    return b"~" + piece + b"~", payload
    pytest.fail(f"no answer but {heard!r}")


@pytest.mark.parametrize("target", TARGETS)
def test_a_node_answers_each_golden_frame_with_the_next(frames, target, request):
    if target == "micropython":
        request.getfixturevalue("micropython")
    session = [case for case in frames if "from" in case]
    with open_link(target) as link:
        for asked, golden in zip(session[::2], session[1::2], strict=True):
            assert (asked["from"], golden["from"]) == ("host", "node")
            link.line.write(bytes.fromhex(asked["wire"]))
            wire, payload = next_frame(link.line, golden["name"] == "greeting")
            assert payload[:HEADER_BYTES].hex() == golden["payload"][: 2 * HEADER_BYTES]
            if golden["name"] == "greeting":  # each node says its own things
                facts = cbor2.loads(payload[HEADER_BYTES:])
                assert list(map(type, facts)) == list(map(type, golden["value"]))
            elif golden["name"] == "reply" and not target.startswith("cpython"):
                reply = cbor2.loads(payload[HEADER_BYTES:])
                assert reply[3][0][3] > 0  # the free heap, which CPython does not know
                reply[3][0][3] = None
                assert reply == golden["value"]
            else:
                assert wire.hex() == golden["wire"]


def test_the_golden_frames_hold_the_packets_written_beside_them(frames):
    packets = [case for case in frames if "value" in case]
    assert {case["from"] for case in packets} == {"host", "node"}
    for case in packets:
        assert cbor2.loads(bytes.fromhex(case["payload"])[HEADER_BYTES:]) == case["value"]
