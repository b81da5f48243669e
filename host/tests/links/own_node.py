"""A node written from docs/protocol.md, with nothing of satloop's: lockstep, and no auction."""

import math
import struct
import zlib

import cbor2

GREETING, CONNECT, DATA, MORE, POLL, ANSWER = 0x80, 0x40, 0x20, 0x10, 0x08, 0x02
STATE, STATUS, PLAN, RADIO, TABLES, CONFIGURE, SAMPLE, QUERY = 1, 2, 3, 16, 17, 18, 19, 23
THRUST, ACCEPTED, TASKS, COUNTERS = 32, 33, 37, 39
SENSOR, ACTUATOR, CONTROLLER = 1, 2, 4
PIECE_BYTES = 200


def framed(payload):
    body = payload + struct.pack("<I", zlib.crc32(payload))
    escaped = ([0x7D, byte ^ 0x20] if byte in b"~}\3\4\n\r" else [byte] for byte in body)
    return b"~" + b"".join(map(bytes, escaped)) + b"~"


def unframed(wire):
    first, *rest = wire.split(b"}")
    body = first + b"".join(bytes([each[0] ^ 0x20]) + each[1:] for each in rest if each)
    return body[:-4] if body[-4:] == struct.pack("<I", zlib.crc32(body[:-4])) else b""


def floats(tag):
    return struct.unpack(f"<{len(tag.value) // 4}f", tag.value)


def packed(rows):
    return cbor2.CBORTag(85, b"".join(struct.pack("<3f", *row) for row in rows))


def dot(one, other):
    return sum(a * b for a, b in zip(one, other, strict=True))


class Port:
    """Frames, sessions and the channel."""

    def __init__(self):
        self.session, self.unread = 0, b""

    def feed(self, data):
        *wires, self.unread = (self.unread + data).split(b"~")
        payloads = [each for each in map(unframed, wires) if len(each) >= 5]
        return b"".join(self.answer(each) for each in payloads if not each[1] & GREETING)

    def answer(self, payload):
        version, flags, session, number, expected = payload[:5]
        if version == 2 and flags & CONNECT:
            self.session, self.roles = session, Roles()
            self.number = self.expected = 0
            self.command, self.pieces, self.flying = b"", [], False
        if version != 2 or flags & CONNECT or session != self.session:
            facts = cbor2.dumps([1, 256, "1.0", "own", "test", 0, "*", 0])
            return framed(bytes([2, GREETING, self.session, 0, 0]) + facts)
        if self.flying and expected == (self.number + 1) % 256:
            self.number, self.pieces, self.flying = expected, self.pieces[1:], False
        if flags & DATA and number == self.expected:
            self.expected, self.command = (number + 1) % 256, self.command + payload[5:]
            if not flags & MORE:
                reply, self.command = cbor2.dumps(self.roles.reply(*cbor2.loads(self.command))), b""
                self.pieces = [reply[at:][:PIECE_BYTES] for at in range(0, len(reply), PIECE_BYTES)]
        own, data = ANSWER if flags & POLL else 0, b""
        if self.pieces and (flags & POLL or not self.flying):
            own |= DATA | (MORE if self.pieces[1:] else 0)
            data, self.flying = self.pieces[0], True
        elif not flags & (DATA | POLL):
            return b""
        return framed(bytes([2, own, self.session, self.number, self.expected]) + data)


class Roles:
    """For one satellite, whose nodes are all one hop apart."""

    def __init__(self):
        self.settings = self.tables = self.state = self.plan = self.held = None
        self.step = self.consumed = self.frames = 0
        self.buffer, self.planned, self.applied = {}, {}, []

    def reply(self, time_ms, _, inputs):
        self.outputs, self.time_ms, started = [], time_ms, self.settings
        for kind, *fields in inputs:
            if kind == TABLES:
                self.tables = struct.unpack_from("<80f", fields[1])
            elif kind == CONFIGURE:
                self.settings = fields[0]
                if self.has(CONTROLLER):
                    share_ppm = 10**6 * fields[0]["solve_ms"] // fields[0]["period_ms"]
                    idle_ppm = fields[0]["capacity_ppm"] - share_ppm
                    tasks = fields[0]["tasks"][::2]
                    self.outputs.append([TASKS, tasks, idle_ppm, fields[0]["solve_ms"]])
            elif kind == QUERY:
                self.outputs.append([COUNTERS, 0, 0, None])
            elif kind == SAMPLE:
                self.send([STATE, self.settings["satellite"], *fields])
            elif kind == RADIO:
                frame = fields[0]
                for message in cbor2.loads(frame[10 if frame[0] & 0x80 else 6 :]):
                    self.hear(frame[1], message)
        if started and self.has(ACTUATOR) and time_ms >= self.step * started["period_ms"]:
            self.actuate()
        if self.plan and time_ms >= self.plan[0]:
            self.send(self.plan[1])
            self.plan = None
        wakes_ms = [self.plan[0]] if self.plan else []
        if self.settings and self.has(ACTUATOR):
            wakes_ms.append(self.step * self.settings["period_ms"])
        return [time_ms, min(wakes_ms, default=None), None, self.outputs]

    def has(self, role):
        return self.settings["roles"] & role

    def send(self, message):
        head = struct.pack("<BBHBB", 1, self.settings["node"], self.frames, 0, 1)
        self.frames += 1
        self.outputs.append([RADIO, head + cbor2.dumps([message])])
        self.hear(self.settings["node"], message)

    def hear(self, origin, message):
        kind, satellite, *fields = message
        if kind == STATE and self.has(CONTROLLER):
            self.solve(satellite, fields[0], floats(fields[1]))
        elif kind == PLAN and self.has(ACTUATOR) and origin == self.settings["controller"]:
            epoch, start, _, inputs = fields
            if self.held is None or (epoch, start) > self.held:
                self.held, self.consumed = (epoch, start), 0
                self.buffer = {step: each for step, each in self.buffer.items() if step < start}
                self.buffer |= dict(enumerate(struct.iter_unpack("<3f", inputs.value), start))
                self.outputs.append([ACCEPTED, origin, epoch, start])

    def actuate(self):
        step, settings = self.step, self.settings
        thrust = self.buffer.get(step, (0, 0, 0))
        self.step, self.consumed = step + 1, self.consumed + 1
        self.applied = [*self.applied[-3:], thrust]
        status = [step, settings["controller"], 0, self.consumed, packed(self.applied)]
        self.send([STATUS, settings["satellite"], *status])
        remaining = max(0, max(self.buffer, default=0) - step)
        empty = int(step not in self.buffer)
        self.outputs.append([THRUST, step, packed([thrust]), remaining, empty])

    def solve(self, satellite, step, state):
        """Flies the tables' backup law forward, by the model in the settings."""
        settings, inputs = self.settings, []
        rows = floats(settings["dynamics"])
        thrust = self.planned.get(step, (0, 0, 0))
        for _ in range(settings["max_horizon"]):
            state = [dot(rows[at : at + 9], [*state, *thrust]) for at in range(0, 54, 9)]
            inputs.append(thrust := self.backup(state))
        self.planned = dict(enumerate(inputs, step + 1))
        plan = [PLAN, satellite, 0, step + 1, 0, packed(inputs)]
        self.plan = self.time_ms + settings["solve_ms"], plan

    def backup(self, state):
        x, y, z, vx, vy, vz = state
        t = self.tables
        plane = [dot(t[at : at + 4], (y, x, vx, vy)) for at in (7, 11, 15, 19)]
        across = [dot(t[at : at + 2], (z, vz)) for at in (23, 25)]
        u = dot(t[70:74], plane), dot(t[74:78], plane), dot(t[78:80], across)
        return [each * t[1] / max(1, math.hypot(*u)) for each in u]
