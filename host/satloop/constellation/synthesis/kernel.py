"""One round of the recursion for many units: the compiled twin of `plain.Unit.advance`.

It works in coordinates where A and R are the identity, with F = -K. A prime marks step τ+1, and
P̂ is the estimate from the neighbours' copies. Eq. 12 of Pedroso 2022 then factors into

    Y(r,q) = B'(r)ᵀP̂(r,q) + F'(r,q) + Σ over l of B'(r)ᵀP̂(r,l)B'(l) · F'(l,q)
    P(p,q) = G'(p,q) + P̂(p,q) + Σ over l of P̂(p,l)B'(l) · F'(l,q) + Σ over r of F'(r,p)ᵀ Y(r,q)

The maker of a copy multiplies it by B once, for all its readers, so every product here has an
inner size of 3.
"""

from typing import NamedTuple

import numba

from satloop.constellation.graph import Flags, Indices
from satloop.constellation.shell import Floats
from satloop.constellation.synthesis.rows import (
    LANES,
    add_product,
    add_scaled,
    load,
    store,
    transpose,
    zeros,
)

THREE, SIX = 3 * LANES, 6 * LANES
# A copy is P(p,q), then B(p)ᵀP(p,q), B(q)ᵀP(q,p), and the nine numbers of B(p)ᵀP(p,q)B(q).
LEFT, RIGHT, BOTH, COPY = SIX, SIX + THREE, SIX + 2 * THREE, SIX + 2 * THREE + 2 * LANES
_UNKNOWN = 2**31 - 1
_SUSPECT_PIVOT = 0.75
"""No pivot is under 1 while P is positive semidefinite."""

_compile = numba.njit(cache=True, nogil=True, error_model="numpy")
_part = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Round(NamedTuple):
    """What all units hold at one step. Unit s owns a run of `members`, and one of copies."""

    starts: Indices
    members: Indices
    """out(s), as far as s has heard."""
    tracked: Indices
    """The size of in(s)."""
    first_copy: Indices
    copies: Floats
    """For the a-th and b-th members, a ≤ b, at `first_copy[s] + b(b + 1)/2 + a`."""
    losses: Indices
    gains: Floats
    """F(p,s), for each member p."""


class Scratch(NamedTuple):
    """One thread's work space. A unit numbers the satellites within two hops of it from 0."""

    local: Indices
    """For each satellite, that number or -1."""
    place: Indices
    """For each local number, its place among the unit's members, or -1."""
    reach: Indices
    """How many local numbers the members up to this one have taken."""
    missing: Indices
    tallies: Indices
    """For each pair: the least loss of its copies, and how many have that loss."""
    offers: Indices
    slots: Indices
    """For each pair: where `curvatures` has it, plus 1 if transposed. 0, a zero block, if not."""
    curvatures: Floats
    """B'(r)ᵀP̂(r,l)B'(l)."""
    slopes: Floats
    """B'(r)ᵀP̂(r,q), for each member q."""
    sums: Floats
    """Y(r,q), for one q."""
    system: Floats


@_part  # type: ignore[untyped-decorator]
def _number(s: int, now: Round, later: Round, work: Scratch) -> int:
    size = 0
    first, last = now.starts[s], now.starts[s + 1]
    for a in range(last - first):
        p = now.members[first + a]
        for entry in range(later.starts[p], later.starts[p + 1]):
            r = later.members[entry]
            new = work.local[r] < 0
            work.local[r] = size if new else work.local[r]
            work.place[size] = -1
            size += new
        work.reach[a] = size
        work.place[work.local[p]] = a
    return size


@_part  # type: ignore[untyped-decorator]
def _estimate(
    s: int, size: int, now: Round, later: Round, starts: Indices, senders: Indices, work: Scratch
) -> None:
    """Average the copies with the least loss, and only the parts of them that will be needed."""
    members, own = now.starts[s + 1] - now.starts[s], now.first_copy[s]
    for pair in range(size * size):
        work.tallies[2 * pair], work.slots[pair] = _UNKNOWN, 0
    for block in range(members * size):
        store(zeros(3), work.slopes, block * THREE, LANES)
    for copy in range(own, now.first_copy[s + 1]):
        store(zeros(6), now.copies, copy * COPY, LANES)

    offered = 0
    for sender in range(starts[s], starts[s + 1]):
        k = senders[sender]
        first = later.starts[k]
        for b in range(later.starts[k + 1] - first):
            column = work.local[later.members[first + b]]
            for a in range(b + 1 if column >= 0 else 0):
                row = work.local[later.members[first + a]]
                if row >= 0:
                    copy, tally = later.first_copy[k] + b * (b + 1) // 2 + a, row * size + column
                    loss, least = later.losses[copy], work.tallies[2 * tally]
                    work.tallies[2 * tally] = min(loss, least)
                    equals = work.tallies[2 * tally + 1] * (loss >= least) + (loss <= least)
                    work.tallies[2 * tally + 1] = equals
                    work.offers[offered], work.offers[offered + 1] = row, column
                    work.offers[offered + 2] = copy
                    offered += 3

    free = 2 * LANES
    for offer in range(0, offered, 3):
        row, column, copy = work.offers[offer], work.offers[offer + 1], work.offers[offer + 2]
        pair = row * size + column
        if later.losses[copy] != work.tallies[2 * pair]:
            continue
        share, source = 1.0 / work.tallies[2 * pair + 1], copy * COPY
        store(zeros(2), work.curvatures, free, LANES)
        new = work.slots[pair] == 0
        at = free if new else work.slots[pair]
        free += 2 * LANES * new
        work.slots[column * size + row], work.slots[pair] = at + 1, at
        both = add_scaled(load(2, work.curvatures, at), share, load(2, later.copies, source + BOTH))
        store(both, work.curvatures, at, LANES)

        a, b = work.place[row], work.place[column]
        if b >= 0:
            at, part = (b * size + row) * THREE, load(3, later.copies, source + LEFT)
            store(add_scaled(load(3, work.slopes, at), share, part), work.slopes, at, LANES)
        if a >= 0 and a != b:
            at, part = (a * size + column) * THREE, load(3, later.copies, source + RIGHT)
            store(add_scaled(load(3, work.slopes, at), share, part), work.slopes, at, LANES)
        if a >= 0 and b >= 0:
            at, cost = (own + b * (b + 1) // 2 + a) * COPY, load(6, later.copies, source)
            store(add_scaled(load(6, now.copies, at), share, cost), now.copies, at, LANES)


@_part  # type: ignore[untyped-decorator]
def _propagate(
    s: int, size: int, now: Round, later: Round, inputs: Floats, weights: Floats, work: Scratch
) -> None:
    """Turn the unit's P̂(p,q) into P(p,q), and set up Eq. 11 with it."""
    first, members = now.starts[s], now.starts[s + 1] - now.starts[s]
    for b in range(members):
        q = now.members[first + b]
        of_q = range(later.starts[q], later.starts[q + 1])
        for row in range(work.reach[b]):
            y, missing = load(3, work.slopes, (b * size + row) * THREE), 0
            for entry in of_q:
                slot = work.slots[row * size + work.local[later.members[entry]]]
                flip, gain = slot & 1, load(3, later.gains, entry * THREE)
                y = add_product(y, work.curvatures, slot - flip, 3 - 2 * flip, 1 + 2 * flip, gain)
                missing += slot == 0
            store(y, work.sums, row * THREE, LANES)
            work.missing[row] = missing
        missing_squares = 0
        for entry in of_q:
            row = work.local[later.members[entry]]
            y = add_scaled(load(3, work.sums, row * THREE), 1, load(3, later.gains, entry * THREE))
            store(y, work.sums, row * THREE, LANES)
            missing_squares += work.slots[row * size + row] == 0

        for a in range(b + 1):
            p, copy = now.members[first + a], now.first_copy[s] + b * (b + 1) // 2 + a
            at = copy * COPY
            cost, links, loss = load(6, now.copies, at), 0, 0
            for entry in of_q:
                slope = (a * size + work.local[later.members[entry]]) * THREE
                gain = load(3, later.gains, entry * THREE)
                cost = add_product(cost, work.slopes, slope, 1, LANES, gain)
                links -= later.members[entry] == p
            for entry in range(later.starts[p], later.starts[p + 1]):
                row = work.local[later.members[entry]]
                y = load(3, work.sums, row * THREE)
                cost = add_product(cost, later.gains, entry * THREE, 1, LANES, y)
                links -= later.members[entry] == q
                loss += work.missing[row]
            if a == b:
                links += later.tracked[p] + later.starts[p + 1] - later.starts[p]
                loss = (loss + missing_squares) // 2
                # The factored form is not symmetric, and would let rounding errors grow.
                cost = add_scaled(add_scaled(load(6, weights, 0), 0.5, cost), 0.5, transpose(cost))
            cost = add_scaled(cost, links, load(6, weights, SIX))

            left = add_product(zeros(3), inputs, p * SIX, 1, LANES, cost)
            right = add_product(zeros(3), inputs, q * SIX, 1, LANES, transpose(cost))
            store(cost, now.copies, at, LANES)
            store(left, now.copies, at + LEFT, LANES)
            store(right, now.copies, at + RIGHT, LANES)
            both = add_product(zeros(3), now.copies, at + LEFT, LANES, 1, load(6, inputs, q * SIX))
            store(both, now.copies, at + BOTH, 3)
            now.losses[copy] = loss

            store(both, work.system, (a * (members + 1) + b) * THREE, LANES)
            if q == s:
                store(left, work.system, (a * (members + 1) + members) * THREE, LANES)
            elif p == s:
                store(right, work.system, (b * (members + 1) + members) * THREE, LANES)


@_part  # type: ignore[untyped-decorator]
def _invert(system: Floats, at: int) -> bool:
    """Replace the symmetric 3 x 3 block M by -(M + I)⁻¹. False if it is nearly indefinite."""
    m01, m02, m12 = system[at + 1], system[at + 2], system[at + LANES + 2]
    d0 = system[at] + 1
    l1, l2 = m01 / d0, m02 / d0
    d1 = system[at + LANES + 1] + 1 - l1 * m01
    l3 = (m12 - l2 * m01) / d1
    d2 = system[at + 2 * LANES + 2] + 1 - l2 * m02 - l3 * l3 * d1
    corner = l1 * l3 - l2
    system[at] = -(1 / d0 + l1 * l1 / d1 + corner * corner / d2)
    system[at + 1] = system[at + LANES] = l1 / d1 + corner * l3 / d2
    system[at + 2] = system[at + 2 * LANES] = -corner / d2
    system[at + LANES + 1] = -(1 / d1 + l3 * l3 / d2)
    system[at + LANES + 2] = system[at + 2 * LANES + 1] = l3 / d2
    system[at + 2 * LANES + 2] = -1 / d2
    return bool((d0 > _SUSPECT_PIVOT) & (d1 > _SUSPECT_PIVOT) & (d2 > _SUSPECT_PIVOT))


@_part  # type: ignore[untyped-decorator]
def _solve(first: int, members: int, system: Floats, gains: Floats) -> bool:
    """Eq. 11, by block elimination on the upper triangle. The last column is the right side."""
    sound, width = True, (members + 1) * THREE
    for a in range(members):
        pivot = a * width + a * THREE
        sound &= _invert(system, pivot)
        for b in range(members, a, -1):
            scaled = add_product(
                zeros(3), system, pivot, LANES, 1, load(3, system, a * width + b * THREE)
            )
            for c in range(a + 1, min(b + 1, members)):
                at, above = c * width + b * THREE, a * width + c * THREE
                reduced = add_product(load(3, system, at), system, above, 1, LANES, scaled)
                store(reduced, system, at, LANES)
            store(scaled, system, a * width + b * THREE, LANES)
    for a in range(members - 1, -1, -1):
        gain = load(3, system, a * width + members * THREE)
        for b in range(members - 1, a, -1):
            below = load(3, gains, (first + b) * THREE)
            gain = add_product(gain, system, a * width + b * THREE, LANES, 1, below)
        store(gain, gains, (first + a) * THREE, LANES)
    return sound


@_compile  # type: ignore[untyped-decorator]
def advance(
    units: Indices,
    now: Round,
    later: Round,
    starts: Indices,
    senders: Indices,
    inputs: Floats,
    weights: Floats,
    work: Scratch,
    sound: Flags,
) -> None:
    """Fill the copies, losses and gains of `units` in `now`.

    The copies of `senders[starts[s] : starts[s + 1]]` have reached unit s. `inputs` holds each
    B, and `weights` the own weight and the link weight. Where `sound` comes back false, the
    unit's gains need the guard of `plain.solve_column`.
    """
    for s in units:
        first, last = now.starts[s], now.starts[s + 1]
        size = _number(s, now, later, work)
        _estimate(s, size, now, later, starts, senders, work)
        _propagate(s, size, now, later, inputs, weights, work)
        sound[s] = _solve(first, last - first, work.system, now.gains)
        for member in range(first, last):
            p = now.members[member]
            for entry in range(later.starts[p], later.starts[p + 1]):
                work.local[later.members[entry]] = -1
