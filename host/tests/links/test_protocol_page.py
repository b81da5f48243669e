"""satloop.cddl and docs/protocol.md against the code, and against what really passes on a line."""

import ast
import functools
import re
from pathlib import Path

import cbor2
import numpy as np
import pycddl
import pytest
import scipy.linalg

import satloop
import satloop_node
from satloop.formation import summary
from satloop.formation.design.provisioning import Design
from satloop.formation.harness import driver, realtime
from satloop.formation.harness.recording import LINKS
from satloop.links import Link, commands, link
from satloop.links.messages import TYPES
from satloop.postmortem.traffic import Exchange
from satloop.record import Record
from satloop_node.device import Device
from satloop_node.formation.settings import Settings
from satloop_protocol import ProtocolError, channel, framing
from satloop_protocol import messages as m

ROOT = Path(__file__).parents[3]
CDDL = (ROOT / "protocol" / "satloop.cddl").read_text()
PAGE = (ROOT / "docs" / "protocol.md").read_text()
KEYS = {
    key: (not optional, kind)
    for optional, key, kind in re.findall(r"^  (\? )?([a-z_]+): (.*),$", CDDL, re.MULTILINE)[::-1]
}
SOON = {"duration_s": 240, "expect": {}}
RUNS = {
    "release": {"expect": {}},
    "failover": SOON
    | {
        "control.detection": "beacon",
        "control.tolerance_m": 5,
        "control.max_speed_mps": 1,
        "control.max_offset_m": 500,
        "sensor.position_noise_m": 0.1,
        "satellite.sat1.sensor.position_noise_m": 0.3,
        "satellite.sat1.spacecraft.max_thrust_n": 0.002,
        "thruster": {"slew_deg_s": 2, "min_impulse_mps": 1e-5, "in_shadow": False},
        "safety.keep_out_m": 55,
        "manoeuvre": [
            {"satellite": "sat4", "at_s": 60, "within_s": 3000, "reference_m": [0, 200, 0]}
        ],
        "duration_s": 4000,
        "fault.0.at_s": 60,
        "manoeuvre.0.ordered_s": 30,
    },
    "swarm": {"duration_s": 12, "expect": {}, "radio.rate_kbps": 110},
    ROOT / "hil_tests" / "scenarios" / "split.toml": SOON
    | {
        "fault": [
            {"kind": "crash", "node": "sensor1", "at_s": 30},
            {"kind": "one-way", "node": "ctrl1", "at_s": 90, "duration_s": 30},
        ]
    },
    ROOT / "hil_tests" / "scenarios" / "pair.toml": SOON
    | {
        "node.node2.idle": 0.1,
        "fault": [
            {"kind": "one-way", "node": "ctrl1", "at_s": 18, "duration_s": 31.3},
            {"kind": "slow-cpu", "node": "node2", "at_s": 90, "factor": 1.1},
            {"kind": "sensor-stuck", "satellite": "sat1", "at_s": 120},
        ],
    },
    "nominal": SOON
    | {
        "safety.keep_out_m": 50,
        "fault": [
            {"kind": "push", "satellite": "sat1", "at_s": 12, "offset_mps": [0, 0.2, 0]},
            {"kind": "hang", "node": "ctrl3", "at_s": 6, "duration_s": 200},
        ],
    },
    ROOT / "examples" / "integrator.toml": SOON,
}


@functools.cache
def schema(rule):
    return pycddl.Schema(f"start = {rule}\n{CDDL}")


def conforms(value, rule):
    try:
        schema(rule).validate_cbor(cbor2.dumps(value))
    except pycddl.ValidationError:
        return False
    return True


def pieces_of(message, group):
    """Each with its rule. pycddl is lax about what is nested, so every level is given to it."""
    kind, *fields = message
    name = TYPES[kind].__name__.lower()
    assert re.search(rf"^(?:{group}) =[^=]*\b{name}\b", CDDL, re.MULTILINE)
    yield message, name
    if name == "radio":
        for inner in cbor2.loads(fields[0][10 if fields[0][0] & 0x80 else 6 :]):
            yield from pieces_of(inner, "network")
    elif name == "configure":
        yield fields[0], "station-settings" if "role" in fields[0] else "formation-settings"
    elif name == "tables":
        yield fields[1], "rungs-block"
    elif name == "part":
        yield fields[1], f"{fields[0]}-block"
        if fields[0] == "law":
            yield cbor2.loads(fields[1]), "law-document"


def pieces_in(command, reply):
    command, reply = cbor2.loads(command), cbor2.loads(reply)
    # With their first messages, as all come one by one below.
    yield [*command[:2], command[2][:1]], "command"
    yield [*reply[:3], reply[3][:1]], "reply"
    for message in command[2] + (reply[2] or []):
        yield from pieces_of(message, "input")
    for message in reply[3]:
        yield from pieces_of(message, "output|network")


def shape(value):
    """Packets of one shape differ only in numbers of the same length, so one stands for all."""
    if isinstance(value, list | tuple):
        return tuple(map(shape, value))
    if isinstance(value, dict):
        return tuple((key, shape(each)) for key, each in value.items())
    if isinstance(value, cbor2.CBORTag):
        return value.tag, shape(value.value)
    if type(value) is int:
        return int, value < 0, value > 1, (value.bit_length() + 7) // 8
    return ("bytes", len(value)) if isinstance(value, bytes) else (type(value), value)


def recorded(folder):
    for topic, message in Record(folder).messages(LINKS):
        exchange = Exchange.of(topic, message)
        yield exchange.command, exchange.reply


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    """Of formations as their records have it, and of what keeps no record as it passes."""
    exchanges = []
    for name, settings in RUNS.items():
        out = tmp_path_factory.mktemp("run")
        exchanges += recorded(satloop.run(satloop.load_scenario(name, settings), out=out).folder)
    brief = satloop.load_scenario("nominal", {"duration_s": 36, "expect": {}})
    out = tmp_path_factory.mktemp("run")
    exchanges += recorded(satloop.run(brief, targets="micropython", realtime=20, out=out).folder)

    def overheard(self, command, *deadline, exchange=Link.exchange):
        exchanges.append((command, exchange(self, command, *deadline)))
        return exchanges[-1][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Link, "exchange", overheard)
        shell = satloop.load_scenario("shell", {"duration_s": 60, "expect": {}})
        satloop.run(shell, targets={"sat0": "cpython"})
        satloop.solve("nominal", [[1, 2, 3, 0, 0, 0]], horizon=5)
        satloop.run(brief)
    pieces = (piece for exchange in exchanges for piece in pieces_in(*exchange))
    return list({(rule, shape(value)): (value, rule) for value, rule in pieces}.values())


@pytest.mark.timeout(400)
def test_all_traffic_conforms(traffic):
    for value, rule in traffic:
        schema(rule).validate_cbor(cbor2.dumps(value))
    rules = {rule for _, rule in traffic}
    assert set(re.findall(r"^(\w+-block) =", CDDL, re.MULTILINE)) <= rules
    unseen = {each.__name__.lower() for each in TYPES.values()} - rules
    assert unseen == {"recall", "refused"}, sorted(unseen)  # these have only their golden vectors


@pytest.mark.timeout(400)
def test_the_host_sends_the_firmware_reads_and_the_page_explains_the_same_keys(traffic):
    sent = {key for value, rule in traffic if rule.endswith("-settings") for key in value}
    table = PAGE.partition("### Settings")[2].partition("### ")[0]
    explained = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", table, re.MULTILINE)))
    firmware = Path(satloop_node.__path__[0]).rglob("*.py")
    nodes = (node for file in firmware for node in ast.walk(ast.parse(file.read_text())))
    read = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert sent == KEYS.keys() == set(explained)
    assert sent <= read


def test_the_schema_takes_the_integer_settings_that_the_firmware_does():
    scenario = satloop.load_scenario("nominal")
    more = {"reference": cbor2.CBORTag(85, bytes(24)), "max_tasks": 1}
    given = Design(scenario).messages(0, more)[-1][1]
    # So that no key is bound by another.
    given |= {"nodes": 250, "period_ms": 600_000, "max_horizon": 64, "reserve": 1, "window_ms": 10}
    given |= {"node": 0, "sensor": 0, "actuator": 0, "controller": 0}

    def taken(settings):
        try:
            return bool(Settings(dict(settings)))
        except ProtocolError:
            return False

    for key, (required, kind) in KEYS.items():
        if key in ("role", "width", "depth", "dynamics"):  # which Settings does not read
            continue
        without = {name: value for name, value in given.items() if name != key}
        assert taken(without) == conforms(without, "formation-settings") == (not required), key
        if bounds := re.fullmatch(r"(\d+)\.\.(\d+)", kind.replace("id", "0..255")):
            low, high = map(int, bounds.groups())
            for value in (low - 1, low, high, high + 1):
                changed = given | {key: value}
                wanted = low <= value <= high
                assert taken(changed) == conforms(changed, "formation-settings") == wanted, key
    assert not conforms(given | {"unheard_of": 1}, "formation-settings")


def test_the_schema_takes_the_fields_that_the_firmware_does():
    arrays = [cbor2.CBORTag(85, bytes(size)) for size in (0, 12, 24, 72, 768, 780)]
    values = [None, 0, 255, 256, 2**40 - 1, 2**40, b"", "text", True, *arrays]
    # Here the schema says more than the table of letters can, or less.
    others = {(m.THRUST, 4), (m.THRUSTERS, 2), (m.RECALL, 2), (m.TASKS, 2)}
    for kind, letters in (m.NETWORK | m.INPUTS | m.OUTPUTS).items():
        rule = TYPES[kind].__name__.lower()
        if kind in (m.CONFIGURE, m.PART):
            continue
        sound = [kind, *(next(v for v in values if m.fits([v], each)) for each in letters)]
        for index in range(1, len(sound)):
            for value in values if (kind, index) not in others else ():
                message, letter = [*sound[:index], value, *sound[index + 1 :]], letters[index - 1]
                # pycddl lets bytes pass for a range, and a tag for all but another tag.
                lax = letter not in "asgvf" if value in arrays else value == b""
                if m.fits(message, letters, 1):
                    assert conforms(message, rule), message
                else:
                    assert lax or not conforms(message, rule), message


def test_a_greeting_conforms():
    (payload,), _ = framing.Deframer().feed(Device(lambda: 0, 256).greeting())
    facts = cbor2.loads(payload[5:])
    assert [conforms(facts[:count], "greeting") for count in (8, 6, 5, 4)] == [1, 1, 1, 0]


def test_the_crc_is_the_one_that_the_page_spells_out():
    crc = 0xFFFFFFFF
    for byte in b"123456789":
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (int(f"{0x04C11DB7:032b}"[::-1], 2) if crc & 1 else 0)
    crc ^= 0xFFFFFFFF
    assert f"`{crc:08X}`" in PAGE
    assert framing.frame(b"123456789") == b"~123456789" + crc.to_bytes(4, "little") + b"~"


def test_the_limits_are_the_codes():
    table = PAGE.partition("### Limits")[2].partition("## ")[0]
    found = re.findall(r"\| ([\d,.]+)(?: s| bytes)? \|$", table, re.MULTILINE)
    assert [float(each.replace(",", "")) for each in found] == [
        *(channel.MAX_COMMAND_BYTES, channel.MAX_REPLY_BYTES, channel.MIN_RING_BYTES),
        *(link._CONNECT_INTERVAL_S, link.CONNECT_DEADLINE_S, commands.SET_UP_DEADLINE_S),
        driver._OWN_CODE_DEADLINE_S,
        *(summary._QUERY_DEADLINE_S, link.REPLY_DEADLINE_S, realtime._SILENCE_DEADLINE_S),
        *(realtime._SYNC_INTERVAL_S, link._LONGEST_POLL_INTERVAL_S, driver._MAX_STEPS_AT_ONCE),
    ]


def rows(heading, block):
    """A block of floats, cut as that table of the page says."""
    table = PAGE.partition(f"| {heading}, from float |")[2].partition("\n\n")[0]
    spans = [(int(a), int(b)) for a, b in re.findall(r"^\| (\d+) \| (\d+) \|", table, re.MULTILINE)]
    values = np.frombuffer(block, "<f4").astype(float)
    found = [values[first : first + count] for first, count in spans]
    assert np.concatenate(found).tolist() == values.tolist()
    return found


def test_the_tables_and_gains_read_by_the_page_are_scipys_regulator():
    limits = {"control.max_speed_mps": 2, "control.max_offset_m": 400}
    scenario = satloop.load_scenario("nominal", limits | {"control.law": "paper"})
    more = {"reference": None}
    messages = Design(scenario).messages(0, more)
    given, control = messages[-1][1], scenario.control
    a, b = np.hsplit(np.frombuffer(given["dynamics"].value, "<f4").reshape(6, 9).astype(float), [6])
    q, r = np.diag(control.state_weights), np.diag(control.input_weights)
    p = scipy.linalg.solve_discrete_are(a, b, q, r)
    k = -np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    most = control.max_acceleration_mps2
    unit = (r + b.T @ p @ b).diagonal().max() * most**2

    def blocks(values):
        split = 4 * len(values) // 5
        return scipy.linalg.block_diag(values[:split].reshape(-1, 4), values[split:].reshape(-1, 2))

    def symmetric(values):
        upper = np.zeros((6, 6))
        upper[np.triu(blocks(np.ones(20))) > 0] = values
        return upper + np.triu(upper, 1).T

    version, limit, norm, share, r_, t, a_, q_, b_, k_, speed, offset = rows(
        "Tables", messages[0][2]
    )
    t = blocks(t) @ np.eye(6)[[1, 0, 3, 4, 2, 5]]
    for found, wanted in [
        ([version[0], limit[0] / most], [1, 1]),
        (norm, np.linalg.norm(blocks(k_), 2)),
        (share, 1 - np.linalg.eigvalsh(symmetric(q_))[0]),
        (t.T @ t * unit, p),
        (np.diag(r_) * unit / most**2, r),
        (np.linalg.solve(t, blocks(a_) @ t), a),
        (t.T @ symmetric(q_) @ t * unit, q),
        (np.linalg.solve(t, blocks(b_).T) / most, b),
        (blocks(k_) @ t * most, k),
        (t.T @ symmetric(speed) @ t, np.diag([0, 0, 0, 1, 1, 1]) / 2**2),
        (t.T @ symmetric(offset) @ t, np.diag([1, 1, 1, 0, 0, 0]) / 400**2),
    ]:
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-3 * np.abs(wanted).max())
    guarded = Design(satloop.load_scenario("nominal")).messages(0, more)
    (gains,) = (each[2] for each in guarded if each[:2] == [m.PART, "gains"])
    wanted = [*k[:2, [0, 1, 3, 4]].flat, *k[2, [2, 5]]]
    np.testing.assert_allclose(np.frombuffer(gains, "<f4")[:10], wanted, rtol=1e-3, atol=1e-9)


def test_a_gear_read_by_the_page_is_the_filters_gain():
    design = Design(satloop.load_scenario("nominal", {"sensor.position_noise_m": 0.5}))
    for gear in design.gears_of(0):
        *_, plane, across = rows("A gear", gear.packed)
        gain = np.zeros((9, 6))  # of x, y, z, their rates, and the accelerations
        gain[np.ix_([0, 1, 3, 4, 6, 7], [0, 1, 3, 4])] = plane.reshape(6, 4)
        gain[np.ix_([2, 5, 8], [2, 5])] = across.reshape(3, 2)
        np.testing.assert_allclose(gain, gear.gain, rtol=1e-6, atol=1e-12)
    assert design.gears_of(0)
