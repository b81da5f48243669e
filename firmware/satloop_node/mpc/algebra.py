"""Small vectors as tuples, written out so that numba keeps them in registers."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import MutableSequence

    Work = MutableSequence[float]
    Input = tuple[float, float, float]
    State = tuple[float, float, float, float, float, float]


def pick(condition: bool, yes: float, no: float) -> float:
    """A choice as a function, which the assembler generator can follow."""
    return yes if condition else no


def load3(w: "Work", at: int) -> "Input":
    return w[at], w[at + 1], w[at + 2]


def load6(w: "Work", at: int) -> "State":
    return w[at], w[at + 1], w[at + 2], w[at + 3], w[at + 4], w[at + 5]


def store3(w: "Work", at: int, v: "Input") -> None:
    w[at], w[at + 1], w[at + 2] = v


def store6(w: "Work", at: int, v: "State") -> None:
    w[at], w[at + 1], w[at + 2], w[at + 3], w[at + 4], w[at + 5] = v


def dot3(a: "Input", b: "Input") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def dot6(a: "State", b: "State") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


def scale3(k: float, v: "Input") -> "Input":
    return k * v[0], k * v[1], k * v[2]


def scale6(k: float, v: "State") -> "State":
    return k * v[0], k * v[1], k * v[2], k * v[3], k * v[4], k * v[5]


def add3(a: "Input", k: float, b: "Input") -> "Input":
    """a + k·b"""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


def add6(a: "State", k: float, b: "State") -> "State":
    """a + k·b"""
    a0, a1, a2, a3, a4, a5 = a
    b0, b1, b2, b3, b4, b5 = b
    return a0 + k * b0, a1 + k * b1, a2 + k * b2, a3 + k * b3, a4 + k * b4, a5 + k * b5


def times(w: "Work", at: int, v: "State") -> "State":
    """M·v, for the matrix of two blocks at `at`."""
    a, b, c, d, e, f = v
    return (
        w[at] * a + w[at + 1] * b + w[at + 2] * c + w[at + 3] * d,
        w[at + 4] * a + w[at + 5] * b + w[at + 6] * c + w[at + 7] * d,
        w[at + 8] * a + w[at + 9] * b + w[at + 10] * c + w[at + 11] * d,
        w[at + 12] * a + w[at + 13] * b + w[at + 14] * c + w[at + 15] * d,
        w[at + 16] * e + w[at + 17] * f,
        w[at + 18] * e + w[at + 19] * f,
    )


def transposed_times(w: "Work", at: int, v: "State") -> "State":
    """Mᵀ·v"""
    a, b, c, d, e, f = v
    return (
        w[at] * a + w[at + 4] * b + w[at + 8] * c + w[at + 12] * d,
        w[at + 1] * a + w[at + 5] * b + w[at + 9] * c + w[at + 13] * d,
        w[at + 2] * a + w[at + 6] * b + w[at + 10] * c + w[at + 14] * d,
        w[at + 3] * a + w[at + 7] * b + w[at + 11] * c + w[at + 15] * d,
        w[at + 16] * e + w[at + 18] * f,
        w[at + 17] * e + w[at + 19] * f,
    )


def symmetric_times(w: "Work", at: int, v: "State") -> "State":
    """M·v, for a matrix of which only the upper triangle is stored."""
    a, b, c, d, e, f = v
    return (
        w[at] * a + w[at + 1] * b + w[at + 2] * c + w[at + 3] * d,
        w[at + 1] * a + w[at + 4] * b + w[at + 5] * c + w[at + 6] * d,
        w[at + 2] * a + w[at + 5] * b + w[at + 7] * c + w[at + 8] * d,
        w[at + 3] * a + w[at + 6] * b + w[at + 8] * c + w[at + 9] * d,
        w[at + 10] * e + w[at + 11] * f,
        w[at + 11] * e + w[at + 12] * f,
    )


def to_inputs(w: "Work", at: int, v: "State") -> "Input":
    """G·v, for the gain of two blocks at `at`."""
    a, b, c, d, e, f = v
    return (
        w[at] * a + w[at + 1] * b + w[at + 2] * c + w[at + 3] * d,
        w[at + 4] * a + w[at + 5] * b + w[at + 6] * c + w[at + 7] * d,
        w[at + 8] * e + w[at + 9] * f,
    )


def add_inputs(v: "State", w: "Work", at: int, u: "Input") -> "State":
    """v + Gᵀ·u"""
    a, b, c = u
    return (
        v[0] + w[at] * a + w[at + 4] * b,
        v[1] + w[at + 1] * a + w[at + 5] * b,
        v[2] + w[at + 2] * a + w[at + 6] * b,
        v[3] + w[at + 3] * a + w[at + 7] * b,
        v[4] + w[at + 8] * c,
        v[5] + w[at + 9] * c,
    )
