"""The message tables, the CDDL schema and the golden vectors must tell one story."""

import re
import struct
from pathlib import Path

import cbor2
import pycddl
import pytest

from satloop_protocol import ProtocolError, radio
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, floats, loads, vector

TABLES = {"network": m.NETWORK, "input": m.INPUTS, "output": m.OUTPUTS}
CDDL = (Path(__file__).parent.parent / "satloop.cddl").read_text()


def build(value):
    if isinstance(value, list):
        return [build(item) for item in value]
    if isinstance(value, dict) and "f32" in value:
        return vector(value["f32"])
    if isinstance(value, dict) and "bytes" in value:
        return bytes.fromhex(value["bytes"])
    return value


def test_every_kind_has_a_golden_vector(messages):
    kinds = {kind for table in TABLES.values() for kind in table}
    assert {case["value"][0] for case in messages} == kinds


def test_golden_vectors_encode_decode_and_pass_the_checks(messages):
    for case in messages:
        message = build(case["value"])
        assert dumps(message).hex() == case["cbor"]
        assert loads(bytes.fromhex(case["cbor"])) == message
        m.check(message, TABLES[case["group"]])


def test_golden_vectors_match_the_schema_and_altered_ones_do_not(messages):
    for case in messages:
        schema = pycddl.Schema(f"start = {case['name']}\n{CDDL}")
        schema.validate_cbor(bytes.fromhex(case["cbor"]))
        message = build(case["value"])
        for wrong in ([99, *message[1:]], [*message, 0], [*message[:-1], -1.5]):
            with pytest.raises(pycddl.ValidationError):
                schema.validate_cbor(cbor2.dumps(wrong))
        assert re.search(rf"^{case['group']} =[^=]*\b{case['name']}\b", CDDL, re.MULTILINE)


@pytest.mark.parametrize(
    "message",
    [
        None,
        [],
        [99],
        [True, 0, 0],
        [m.BEACON, 0],
        [m.BEACON, 0, 0, 0],
        [m.BEACON, 256, 0],
        [m.BEACON, 0, -1],
        [m.BEACON, 0, 2**40],
        [m.BEACON, 0, 1.0],
        [m.BEACON, 0, None],
        [m.STATE, 0, 0, vector([0] * 5)],
        [m.STATE, 0, 0, cbor2.CBORTag(86, bytes(24))],
        [m.PLAN, 0, 0, 0, 0, vector([0] * 4)],
        [m.PLAN, 0, 0, 0, 0, vector([0] * 3 * 65)],
    ],
)
def test_a_malformed_message_is_refused(message):
    with pytest.raises(ProtocolError):
        m.check(message, m.NETWORK)


def test_vectors_travel_as_rfc_8746_typed_arrays():
    assert dumps(vector([1.5, -2])) == b"\xd8\x55\x48" + struct.pack("<2f", 1.5, -2)
    assert floats(vector([1.5, -2])) == (1.5, -2)


def test_a_radio_frame_counts_its_relays():
    frame = radio.pack(3, 0x0107, 8, [[m.BEACON, 2, 0]])
    assert frame.hex() == "010307010008" + "8183040200"
    assert radio.header(radio.relayed(frame)) == (3, 0x0107, 1, 8)
    assert radio.unpack(radio.relayed(frame)) == [[m.BEACON, 2, 0]]
