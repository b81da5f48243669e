"""Every message: an array of its kind and its fields. satloop.cddl names the fields."""

from builtins import bytes, int, len, list, type

from satloop_protocol import ProtocolError
from satloop_protocol.codec import FLOAT32_ARRAY, Tag, floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Message = list[Any]

MAX_HORIZON = 64
MAX_NODES = 250
MAX_MEMORY = 16
BID_SCALE = 10_000  # costs travel as integers, so that float32 and float64 nodes tie alike
PPM = 1_000_000

# Between nodes. The first field is the satellite that the message is about.
STATE = 1
STATUS = 2
PLAN = 3
BEACON = 4
OFFER = 5
BID = 6
AWARD = 7
ACK = 8
RESIGN = 9
REVOKE = 10
CONTEXT = 11
MISSING = 12
CLOCK = 13
SOUNDING = 14
HEIR = 15
MEMORY = 27
PLACE = 28
OWED = 45

RADIO = 16  # to a node, a frame heard; from it, a frame to send

# To a node.
TABLES = 17
CONFIGURE = 18
SAMPLE = 19
REFERENCE = 20
CPU = 21
SOLVE = 22
QUERY = 23
# In real time, from a node to itself. The host records them, and sends them in a replay.
MEASURED = 24
SOLVED = 25
PART = 26  # of the provisioning, which is too long for one command
FIX = 29
SHADOW = 30
BURNS = 31

# From a node.
THRUST = 32
ACCEPTED = 33
DETECTED = 34
HEARD = 35
CANCELLED = 36
TASKS = 37
SOLUTION = 38
COUNTERS = 39
REFUSED = 40
ANOMALY = 41
SIGNAL = 42
POINT = 43
DODGED = 44

# To a constellation's station, and from it.
GAIN = 48
NEIGHBOUR = 49
NAVIGATION = 50
STORED = 51
KEEPING = 52
FELT = 53
THRUSTERS = 54
RECALL = 55

# Why an actuator holds an auction (DETECTED), and why a node gives a task back (RESIGN).
LOW_BUFFER = 0
NO_BEACON = 1
NO_FIRST_PLAN = 2
REBOOTED = 3
RELEASED = 4
NO_ROOM = 5
NOT_MINE = 6
WRONG_PLANS = 7
NO_SAMPLES = 8

# What an ANOMALY is about.
STUCK_SENSOR = 0
WEAK_THRUSTER = 1
BAD_PLANS = 2

# A plan's flags, of which the lowest is the solver's `limits_violated`. Above them is its rung.
NO_STATE = 2
OFF_GAIN = 4  # for the guard: an old sample or a state limit may turn it from the rung's gain
RUNG_SHIFT = 3

# One letter a field; a capital also allows null.
#   n 0 to 255    u unsigned    i signed    b bytes    t text    m map
#   a three floats    s six floats    g eighteen floats    v up to MAX_HORIZON times three floats
#   f up to MAX_MEMORY floats
NETWORK = {
    STATE: "nus",
    STATUS: "nuNuuv",
    PLAN: "nuunv",
    BEACON: "nu",
    OFFER: "nuunsSvb",
    BID: "nunuUUUN",
    AWARD: "nunuUNunSv",
    ACK: "nu",
    RESIGN: "nun",
    REVOKE: "nu",
    CONTEXT: "nunnA",
    MISSING: "nnU",
    CLOCK: "nuun",
    SOUNDING: "nunuv",
    HEIR: "nunU",
    MEMORY: "nuUf",
    PLACE: "nuss",
    OWED: "nua",
}
INPUTS = {
    RADIO: "b",
    TABLES: "nb",
    CONFIGURE: "m",
    SAMPLE: "us",
    REFERENCE: "s",
    CPU: "uu",
    SOLVE: "sn",
    QUERY: "",
    MEASURED: "uu",
    SOLVED: "",
    PART: "tb",
    FIX: "us",
    SHADOW: "u",
    BURNS: "ub",
    GAIN: "unnug",
    NEIGHBOUR: "us",
    NAVIGATION: "usa",
    FELT: "a",
    RECALL: "nnbs",
}
# A node also reports the network messages that never leave it, so the host sees them all.
OUTPUTS = {
    RADIO: "b",
    THRUST: "uann",
    ACCEPTED: "nuu",
    DETECTED: "n",
    HEARD: "nnuUUUN",
    CANCELLED: "",
    TASKS: "biu",
    SOLUTION: "vunut",
    COUNTERS: "uuU",
    REFUSED: "t",
    ANOMALY: "n",
    SIGNAL: "ntf",
    POINT: "ua",
    DODGED: "una",
    STORED: "u",
    KEEPING: "uaN",
    THRUSTERS: "nnbs",
}

# The letters by their codes, as a board searches all its names for each letter that it makes.
_N = 0x6E
_U = 0x75
_I = 0x69
_V = 0x76
_F = 0x66
_LOWER_CASE = 0x20
_PLAIN = {ord("b"): bytes, ord("t"): str, ord("m"): dict}
_ARRAY_BYTES = {ord("a"): 12, ord("s"): 24, ord("g"): 72}


def fits(values: "list[Any]", shape: str, index: int = 0) -> bool:
    """Whether the values from `index` on are what those letters of the tables above ask for."""
    for letter in shape.encode():
        if not _is_a(values[index], letter):
            return False
        index += 1
    return True


def _is_a(value: "Any", letter: int) -> bool:
    if value is None:
        return not letter & _LOWER_CASE
    letter |= _LOWER_CASE
    kind = type(value)
    if kind is int:
        if letter == _N:
            return 0 <= value < 256  # type: ignore[no-any-return]
        return (letter == _I or (letter == _U and value >= 0)) and -1 <= value >> 40 <= 0
    if kind is Tag:
        if value.tag != FLOAT32_ARRAY or type(value.value) is not bytes:
            return False
        size = len(value.value)
        if letter == _V:
            return size % 12 == 0 and size <= 12 * MAX_HORIZON
        if letter == _F:
            return size % 4 == 0 and size <= 4 * MAX_MEMORY
        return size == _ARRAY_BYTES.get(letter)
    return kind is _PLAIN.get(letter)


def finite_floats(array: "Any", count: int) -> tuple[float, ...]:
    """The floats of a typed array, which must be sane enough to square in float32."""
    packed = array.value if type(array) is Tag and array.tag == FLOAT32_ARRAY else None
    if type(packed) is not bytes or len(packed) != 4 * count:
        raise ProtocolError("bad vector")
    values = floats(array)
    for value in values:
        if not -1e12 < value < 1e12:
            raise ProtocolError("bad vector")
    return values


def check(message: "Any", table: dict[int, str]) -> None:
    """Raise ProtocolError unless the message is of a kind in `table`, and well-formed."""
    if type(message) is not list or not message or type(message[0]) is not int:
        raise ProtocolError("unknown message")
    shape = table.get(message[0])
    if shape is None or len(message) != len(shape) + 1:
        raise ProtocolError("unknown message")
    if not fits(message, shape, 1):
        raise ProtocolError("bad field")
