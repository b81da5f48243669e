"""How long a frame takes: on a Decawave DW1000, by its documented figures, and on a CAN bus."""

import math
from functools import cache

_PREAMBLE_SYMBOL_NS = 1018  # at a pulse rate of 64 MHz
# By data rate in kbit/s: preamble and delimiter in symbols; a header bit and a data bit in ns.
_MODES = {110: (1024 + 64, 8206, 8206), 850: (256 + 8, 1026, 1026), 6800: (128 + 8, 1026, 129)}
_CAN_FRAME_US = 111  # eight bytes and their overhead at 1 Mbit/s


@cache
def air_time_us(length_bytes: int, rate_kbps: int) -> int:
    """`length_bytes` includes the radio's own header and checksum."""
    symbols, header_bit_ns, data_bit_ns = _MODES[rate_kbps]
    bits = 8 * length_bytes
    bits += 48 * math.ceil(bits / 330)  # Reed-Solomon parity
    time_ns = symbols * _PREAMBLE_SYMBOL_NS + 21 * header_bit_ns + bits * data_bit_ns
    return math.ceil(time_ns / 1000)


def wire_time_us(length_bytes: int) -> int:
    return _CAN_FRAME_US * math.ceil(length_bytes / 8)
