"""The `Law` that stands for a law in C. It packs what satloop_glue.h declares, and unpacks it.

A board gets this text as part of the law's own module, so it imports nothing of the firmware.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any, Protocol

    class Compiled(Protocol):
        """The law, with the static data of one task."""

        def call(self, request: bytes) -> bytes | bytearray: ...
        def place(self, address: int) -> str: ...


REPLY_BYTES = 2048
TEXT_AT = 848  # in a reply
PLACE = "(build %s, at 0x%x)"  # which the host turns into a file and a line


class CLawError(Exception):
    pass


def _record(name: str, values: "Sequence[float]", is_list: bool = False) -> bytes:
    text = name.encode()
    text += bytes(4 - len(text) % 4)
    count = len(values)
    return struct.pack("<HBB%df" % count, 4 + 4 * count + len(text), count, is_list, *values) + text


class Adapter:
    def __init__(self, task: "Any", law: "Compiled", name: str) -> None:
        self._task, self._law, self._name = task, law, name
        fixed = struct.pack("<3f", task.period_s, task.limit_mps2, task.mean_motion_radps)
        for column in range(9):
            unit = [0.0] * 9
            unit[column] = 1.0
            fixed += struct.pack("<6f", *task.step(unit[:6], unit[6:]))
        self._fixed = fixed + _record(task.satellite, ())
        self._parameters = b""
        for key in task.parameters:
            value = task.parameters[key]
            is_list = type(value) is list
            self._parameters += _record(key, value if is_list else [value], is_list)

    def plan(self, now: "Any") -> "Iterator[Sequence[float]]":
        inputs = self._take(self._law.call(self._request(now)), now.horizon)
        for at in range(0, len(inputs), 12):
            yield struct.unpack_from("<3f", inputs, at)

    def _request(self, now: "Any") -> bytes:
        memory, near = self._task.memory, now.neighbours
        times = struct.pack("<2i2f", now.horizon, len(near), now.time_s, now.sample_age_s)
        pieces = [b"", times]
        for state in (now.state, now.reference, now.sample):
            pieces.append(struct.pack("<6f", *state))
        pieces += [struct.pack("<16f", *(memory + [0] * (16 - len(memory)))), self._fixed]
        for name in sorted(near):
            each = near[name]
            motion = list(each.offset_m) + list(each.offset_mps) + list(each.state)
            pieces.append(_record(name, motion + [each.age_s]))
        pieces.append(self._parameters)
        pieces[0] = struct.pack("<I", 4 + sum(map(len, pieces)))
        return b"".join(pieces)

    def _take(self, reply: "bytes | bytearray", horizon: int) -> "bytes | bytearray":
        """The inputs, once the memory and the signals are where a Python law would put them."""
        task = self._task
        stopped, number, size = struct.unpack_from("<iiI", reply)
        text = memoryview(reply)[TEXT_AT : TEXT_AT + size]
        if stopped or number:
            words = str(text, "utf-8") if stopped else "returned %d" % number
            place = " " + self._law.place(number) if stopped and number else ""
            raise CLawError("%s, flying %s, %s%s" % (self._name, task.satellite, words, place))
        memory = list(struct.unpack_from("<16f", reply, 12))
        while memory and not memory[-1]:  # which the radio need not carry
            memory.pop()
        task.memory[:] = memory
        while text:
            end = 5 + text[4]
            task.log(str(text[5:end], "utf-8"), struct.unpack_from("<f", text)[0])
            text = text[end:]
        return reply[76 : 76 + 12 * horizon]
