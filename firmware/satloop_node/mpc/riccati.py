"""One step of the Riccati recursion that solves each Newton system.

The cost to go from a change d of the state is dᵀSd + 2pᵀd, with S at HESSIAN and p at GRADIENT.
"""

from . import layout as at
from .algebra import add3, add6, load6, scale6, store6, to_inputs, transposed_times

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Input, State, Work

    Rows = tuple[State, State, State, State, State, State]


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


def add_outer(rows: "Rows", a: "State", b: "State") -> "Rows":
    """rows + a·bᵀ"""
    return (
        add6(rows[0], a[0], b),
        add6(rows[1], a[1], b),
        add6(rows[2], a[2], b),
        add6(rows[3], a[3], b),
        add6(rows[4], a[4], b),
        add6(rows[5], a[5], b),
    )


def add_matrix(rows: "Rows", k: float, w: "Work", m: int, diagonal: float) -> "Rows":
    """rows + k·M + diagonal·I"""
    a, b, c, d, e, f = rows
    return (
        add6(a, 1.0, (k * w[m] + diagonal, k * w[m + 1], k * w[m + 2], k * w[m + 3], 0.0, 0.0)),
        add6(b, 1.0, (0.0, k * w[m + 5] + diagonal, k * w[m + 6], k * w[m + 7], 0.0, 0.0)),
        add6(c, 1.0, (0.0, 0.0, k * w[m + 10] + diagonal, k * w[m + 11], 0.0, 0.0)),
        add6(d, 1.0, (0.0, 0.0, 0.0, k * w[m + 15] + diagonal, 0.0, 0.0)),
        add6(e, 1.0, (0.0, 0.0, 0.0, 0.0, k * w[m + 16] + diagonal, k * w[m + 17])),
        add6(f, 1.0, (0.0, 0.0, 0.0, 0.0, 0.0, k * w[m + 19] + diagonal)),
    )


def pull_columns(w: "Work", rows: "Rows") -> "Rows":
    """(rows·A)ᵀ"""
    a = transposed_times(w, at.DYNAMICS, rows[0])
    b = transposed_times(w, at.DYNAMICS, rows[1])
    c = transposed_times(w, at.DYNAMICS, rows[2])
    d = transposed_times(w, at.DYNAMICS, rows[3])
    e = transposed_times(w, at.DYNAMICS, rows[4])
    f = transposed_times(w, at.DYNAMICS, rows[5])
    return (
        (a[0], b[0], c[0], d[0], e[0], f[0]),
        (a[1], b[1], c[1], d[1], e[1], f[1]),
        (a[2], b[2], c[2], d[2], e[2], f[2]),
        (a[3], b[3], c[3], d[3], e[3], f[3]),
        (a[4], b[4], c[4], d[4], e[4], f[4]),
        (a[5], b[5], c[5], d[5], e[5], f[5]),
    )


def eliminate_input(
    w: "Work", gains: int, diagonal: "Input", curve: float, normal: "Input", slope: "Input"
) -> None:
    """Take the cost to go one step back, and store the feedback that minimises it at `gains`.

    The input's own Hessian is diag(diagonal) + curve·normal·normalᵀ, and its gradient `slope`.
    """
    rows = load_hessian(w)
    gradient = load6(w, at.GRADIENT)
    a = to_inputs(w, at.THRUST, rows[0])
    b = to_inputs(w, at.THRUST, rows[1])
    c = to_inputs(w, at.THRUST, rows[2])
    d = to_inputs(w, at.THRUST, rows[3])
    e = to_inputs(w, at.THRUST, rows[4])
    f = to_inputs(w, at.THRUST, rows[5])
    column0 = a[0], b[0], c[0], d[0], e[0], f[0]  # of S·B
    column1 = a[1], b[1], c[1], d[1], e[1], f[1]
    column2 = a[2], b[2], c[2], d[2], e[2], f[2]

    # The input's whole Hessian h, its gradient g, and its coupling BᵀSA to the state.
    h0 = add3(to_inputs(w, at.THRUST, column0), curve * normal[0], normal)
    h1 = add3(to_inputs(w, at.THRUST, column1), curve * normal[1], normal)
    h2 = add3(to_inputs(w, at.THRUST, column2), curve * normal[2], normal)
    g0, g1, g2 = add3(slope, 1.0, to_inputs(w, at.THRUST, gradient))
    coupling0 = transposed_times(w, at.DYNAMICS, column0)
    coupling1 = transposed_times(w, at.DYNAMICS, column1)
    coupling2 = transposed_times(w, at.DYNAMICS, column2)

    # Gaussian elimination. No pivot is truly below its diagonal term, whatever rounding says.
    pivot0 = -1.0 / (diagonal[0] + abs(h0[0]))
    l10, l20 = pivot0 * h0[1], pivot0 * h0[2]
    pivot1 = -1.0 / (diagonal[1] + abs(h1[1] + l10 * h0[1]))
    h12 = h1[2] + l10 * h0[2]
    l21 = pivot1 * h12
    pivot2 = -1.0 / (diagonal[2] + abs(h2[2] + l20 * h0[2] + l21 * h12))
    coupling1 = add6(coupling1, l10, coupling0)
    coupling2 = add6(add6(coupling2, l20, coupling0), l21, coupling1)
    g1 += l10 * g0
    g2 += l20 * g0 + l21 * g1
    gain0 = scale6(pivot0, coupling0)
    gain1 = scale6(pivot1, coupling1)
    gain2 = scale6(pivot2, coupling2)

    rows = pull_columns(w, pull_columns(w, rows))
    rows = add_outer(add_outer(rows, gain0, coupling0), gain1, coupling1)
    store_hessian(w, add_outer(rows, gain2, coupling2))
    gradient = transposed_times(w, at.DYNAMICS, gradient)
    store6(w, at.GRADIENT, add6(add6(add6(gradient, g0, gain0), g1, gain1), g2, gain2))

    # Back substitution.
    offset2 = pivot2 * g2
    offset1 = pivot1 * g1 + l21 * offset2
    gain1 = add6(gain1, l21, gain2)
    store6(w, gains, add6(add6(gain0, l10, gain1), l20, gain2))
    store6(w, gains + 6, gain1)
    store6(w, gains + 12, gain2)
    w[gains + 18] = pivot0 * g0 + l10 * offset1 + l20 * offset2
    w[gains + 19] = offset1
    w[gains + 20] = offset2
