import tracemalloc

from hypothesis import given
from hypothesis import strategies as st

from satloop_protocol.framing import MAX_PAYLOAD, Deframer, frame

payloads = st.binary(min_size=1, max_size=200)


def feed_in_pieces(data, size):
    deframer, found = Deframer(), []
    for start in range(0, len(data), size):
        found += deframer.feed(data[start : start + size])[0]
    return found


def test_the_checksum_is_the_standard_crc_32():
    assert frame(b"123456789") == b"~123456789" + (0xCBF43926).to_bytes(4, "little") + b"~"


def test_golden_frames(frames):
    for case in frames:
        payload, wire = bytes.fromhex(case["payload"]), bytes.fromhex(case["wire"])
        assert frame(payload) == wire
        assert Deframer().feed(wire) == ([payload], [])


def test_golden_frames_on_micropython(frames, micropython):
    script = """
import sys
from satloop_protocol.framing import Deframer, frame
for line in sys.stdin:
    wire = frame(bytes.fromhex(line.strip()))
    print(wire.hex(), Deframer().feed(b"AT\\r\\n" + wire)[0][0].hex())
"""
    printed = micropython("-c", script, stdin="".join(c["payload"] + "\n" for c in frames))
    assert printed.splitlines() == [f"{c['wire']} {c['payload']}" for c in frames]


@given(payloads)
def test_no_byte_on_the_wire_reaches_the_repl_or_is_rewritten(payload):
    assert not set(frame(payload)) & set(b"\x03\x04\r\n")


@given(st.lists(st.tuples(st.binary(max_size=60), payloads), max_size=6), st.integers(1, 50))
def test_every_frame_is_found_among_noise_however_the_stream_is_cut(parts, size):
    stream = b"".join(noise + frame(payload) for noise, payload in parts)
    assert feed_in_pieces(stream, size) == [payload for _, payload in parts]


@given(payloads, st.data())
def test_a_damaged_frame_is_dropped_and_the_next_is_heard(payload, data):
    wire = frame(payload)
    at = data.draw(st.integers(1, len(wire) - 2))
    other = data.draw(st.sampled_from([b"", bytes([wire[at] ^ 0x80]), bytes([wire[at] ^ 1])]))
    found, discarded = Deframer().feed(wire[:at] + other + wire[at + 1 :] + frame(b"next"))
    assert found == [b"next"]
    assert discarded


def test_a_traceback_is_given_up_without_waiting_for_a_flag():
    assert Deframer().feed(b"MemoryError: no\r\n>>> ") == ([], [b"MemoryError: no\r\n"])


def test_the_longest_payload_passes_even_if_all_of_it_is_escaped():
    assert feed_in_pieces(frame(b"~" * MAX_PAYLOAD), 100) == [b"~" * MAX_PAYLOAD]
    assert feed_in_pieces(frame(b"x" * (MAX_PAYLOAD + 1)), 100) == []


def test_a_stream_with_no_flag_is_not_hoarded():
    deframer = Deframer()
    tracemalloc.start()
    for _ in range(1000):
        deframer.feed(b"x" * 1000)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10_000
    assert deframer.feed(frame(b"next"))[0] == [b"next"]
