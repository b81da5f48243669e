"""One step of the Riccati recursion that solves each Newton system.

The cost to go from a change d of the state is dᵀSd + 2pᵀd, with S at HESSIAN and p at GRADIENT.
"""

from math import sqrt

from . import layout as at
from .algebra import add3, load3, load6, store3, store6, to_inputs, transposed_times

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Input, State, Work

    Rows = tuple[State, State, State, State, State, State]
    Couplings = tuple[Input, Input, Input, Input, Input, Input]


def load_hessian(w: "Work") -> "Rows":
    a, b, c, d, e, f = load6(w, at.HESSIAN)
    g, h, i, j, k, m = load6(w, at.HESSIAN + 6)
    n, o, p, q, r, s = load6(w, at.HESSIAN + 12)
    t, u, v = w[at.HESSIAN + 18], w[at.HESSIAN + 19], w[at.HESSIAN + 20]
    return (
        (a, b, c, d, e, f),
        (b, g, h, i, j, k),
        (c, h, m, n, o, p),
        (d, i, n, q, r, s),
        (e, j, o, r, t, u),
        (f, k, p, s, u, v),
    )


def store_hessian(w: "Work", rows: "Rows") -> None:
    a, b, c, d, e, f = rows
    store6(w, at.HESSIAN, a)
    store6(w, at.HESSIAN + 6, (b[1], b[2], b[3], b[4], b[5], c[2]))
    store6(w, at.HESSIAN + 12, (c[3], c[4], c[5], d[3], d[4], d[5]))
    w[at.HESSIAN + 18], w[at.HESSIAN + 19], w[at.HESSIAN + 20] = e[4], e[5], f[5]


def add_state_cost(
    w: "Work", share: float, matrix: int, diagonal: float, stiffness: float, normal: "State"
) -> None:
    """Add share·M + diagonal·I + stiffness·normal·normalᵀ to S."""
    entry = at.HESSIAN
    for i in range(6):
        w[entry] += diagonal
        for j in range(6 - i):
            w[entry + j] += stiffness * normal[i] * normal[i + j]
        width = 4 - i if i < 4 else 6 - i  # of M's block
        for j in range(width):
            w[entry + j] += share * w[matrix + j]
        entry += 6 - i
        matrix += width


def transpose(rows: "Rows") -> "Rows":
    a, b, c, d, e, f = rows
    return (
        (a[0], b[0], c[0], d[0], e[0], f[0]),
        (a[1], b[1], c[1], d[1], e[1], f[1]),
        (a[2], b[2], c[2], d[2], e[2], f[2]),
        (a[3], b[3], c[3], d[3], e[3], f[3]),
        (a[4], b[4], c[4], d[4], e[4], f[4]),
        (a[5], b[5], c[5], d[5], e[5], f[5]),
    )


def times_dynamics(w: "Work", rows: "Rows") -> "Rows":
    """rows·A"""
    return (
        transposed_times(w, at.DYNAMICS, rows[0]),
        transposed_times(w, at.DYNAMICS, rows[1]),
        transposed_times(w, at.DYNAMICS, rows[2]),
        transposed_times(w, at.DYNAMICS, rows[3]),
        transposed_times(w, at.DYNAMICS, rows[4]),
        transposed_times(w, at.DYNAMICS, rows[5]),
    )


def factorise(w: "Work", rows: "Rows", diagonal: "Input", left: "Input", right: "Input") -> "State":
    """The Cholesky factor L of BᵀSB + diag(diagonal) + left·rightᵀ, its diagonal inverted."""
    a, b = to_inputs(w, at.THRUST, rows[0]), to_inputs(w, at.THRUST, rows[1])
    c, d = to_inputs(w, at.THRUST, rows[2]), to_inputs(w, at.THRUST, rows[3])
    e, f = to_inputs(w, at.THRUST, rows[4]), to_inputs(w, at.THRUST, rows[5])
    h0 = add3(to_inputs(w, at.THRUST, (a[0], b[0], c[0], d[0], e[0], f[0])), left[0], right)
    h1 = add3(to_inputs(w, at.THRUST, (a[1], b[1], c[1], d[1], e[1], f[1])), left[1], right)
    h2 = add3(to_inputs(w, at.THRUST, (a[2], b[2], c[2], d[2], e[2], f[2])), left[2], right)
    # No pivot is truly below its entry of `diagonal`, whatever rounding says.
    i0 = 1.0 / sqrt(diagonal[0] + abs(h0[0]))
    l10, l20 = i0 * h1[0], i0 * h2[0]
    i1 = 1.0 / sqrt(diagonal[1] + abs(h1[1] - l10 * l10))
    l21 = i1 * (h2[1] - l20 * l10)
    i2 = 1.0 / sqrt(diagonal[2] + abs(h2[2] - l20 * l20 - l21 * l21))
    return i0, i1, i2, l10, l20, l21


def solve_lower(factor: "State", v: "Input") -> "Input":
    i0, i1, i2, l10, l20, l21 = factor
    a = i0 * v[0]
    b = i1 * (v[1] - l10 * a)
    return a, b, i2 * (v[2] - l20 * a - l21 * b)


def solve_upper(factor: "State", v: "Input") -> "Input":
    i0, i1, i2, l10, l20, l21 = factor
    c = i2 * v[2]
    b = i1 * (v[1] - l21 * c)
    return i0 * (v[0] - l10 * b - l20 * c), b, c


def less_dot(value: float, a: "Input", b: "Input") -> float:
    return value - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]


def pull_back(w: "Work", column: "State", couplings: "Couplings", own: "Input") -> "State":
    """Aᵀ·column, less what the best input takes from it."""
    a, b, c, d, e, f = transposed_times(w, at.DYNAMICS, column)
    return (
        less_dot(a, couplings[0], own),
        less_dot(b, couplings[1], own),
        less_dot(c, couplings[2], own),
        less_dot(d, couplings[3], own),
        less_dot(e, couplings[4], own),
        less_dot(f, couplings[5], own),
    )


def eliminate_input(
    w: "Work", gains: int, diagonal: "Input", left: "Input", right: "Input", slope: "Input"
) -> None:
    """Take the cost to go one step back, and store the feedback that minimises it at `gains`.

    The input's own Hessian is diag(diagonal) + left·rightᵀ, and its gradient `slope`.
    """
    rows = load_hessian(w)
    factor = factorise(w, rows, diagonal, left, right)
    columns = transpose(times_dynamics(w, rows))
    couplings = (  # the columns of L⁻¹BᵀSA
        solve_lower(factor, to_inputs(w, at.THRUST, columns[0])),
        solve_lower(factor, to_inputs(w, at.THRUST, columns[1])),
        solve_lower(factor, to_inputs(w, at.THRUST, columns[2])),
        solve_lower(factor, to_inputs(w, at.THRUST, columns[3])),
        solve_lower(factor, to_inputs(w, at.THRUST, columns[4])),
        solve_lower(factor, to_inputs(w, at.THRUST, columns[5])),
    )
    rows = (
        pull_back(w, columns[0], couplings, couplings[0]),
        pull_back(w, columns[1], couplings, couplings[1]),
        pull_back(w, columns[2], couplings, couplings[2]),
        pull_back(w, columns[3], couplings, couplings[3]),
        pull_back(w, columns[4], couplings, couplings[4]),
        pull_back(w, columns[5], couplings, couplings[5]),
    )
    store_hessian(w, rows)
    gradient = load6(w, at.GRADIENT)
    offset = solve_lower(factor, add3(slope, 1.0, to_inputs(w, at.THRUST, gradient)))
    store6(w, at.GRADIENT, pull_back(w, gradient, couplings, offset))
    for i in range(6):
        store3(w, gains + 3 * i, solve_upper(factor, couplings[i]))
    store3(w, gains + 18, solve_upper(factor, offset))


def feed_back(w: "Work", gains: int, change: "State") -> "Input":
    """The change of input that `eliminate_input` found best for this change of state."""
    total = load3(w, gains + 18)
    for i in range(6):
        total = add3(total, change[i], load3(w, gains + 3 * i))
    return -total[0], -total[1], -total[2]
