"""One round of the recursion for many units: the compiled twin of `plain.Unit.advance`.

It works in coordinates where A and R are the identity, with F = -K. A prime marks step τ+1, and
P̂ is the estimate from the neighbours' copies. Eq. 12 of Pedroso 2022 then factors into

    Y(r,q) = B'(r)ᵀP̂(r,q) + F'(r,q) + Σ over l of B'(r)ᵀP̂(r,l)B'(l) · F'(l,q)
    P(p,q) = G'(p,q) + P̂(p,q) + Σ over l of P̂(p,l)B'(l) · F'(l,q) + Σ over r of F'(r,p)ᵀ Y(r,q)

Every sum here is of products with an inner size of 3, the number of inputs.
"""

from typing import NamedTuple

import numba

from satloop.constellation.physics.graph import Flags, Indices
from satloop.constellation.physics.shell import Floats
from satloop.constellation.synthesis.rows import (
    LANES,
    add_product,
    add_scaled,
    load,
    prefetch,
    store,
    transpose,
    zeros,
)
from satloop.orbits.compiled import cached

THREE, SIX = 3 * LANES, 6 * LANES
_SUSPECT_PIVOT = 0.75
"""No pivot is under 1 while P is positive semidefinite."""

# Nothing here allocates, and counting references to two dozen arrays took a seventh of the time.
_compile = cached(nogil=True, error_model="numpy", _nrt=False)
_part = numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Round(NamedTuple):
    """What all units hold at one step. Unit s owns a run of `members`, and one of copies."""

    starts: Indices
    members: Indices
    """out(s), as far as s has heard."""
    tracked: Indices
    """The size of in(s)."""
    inputs: Floats
    """B of each satellite."""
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
    slots: Indices
    """For each (r,l): twice the slot of its estimate, plus 1 if r > l. Slot 0 is for unknowns."""
    tallies: Indices
    """For each slot: r, l, the least loss of their copies, and how many have that loss."""
    estimates: Floats
    """For each slot, the sum of those copies."""
    curvatures: Floats
    """For each slot, B'(r)ᵀP̂(r,l)B'(l)."""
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
def _collect(
    s: int, size: int, later: Round, starts: Indices, senders: Indices, work: Scratch
) -> int:
    """Sum the copies with the least loss for each pair in reach. Returns the slots in use."""
    for pair in range(size * size):
        work.slots[pair] = 0
    used = 1
    for sender in range(starts[s], starts[s + 1]):
        k = senders[sender]
        first = later.starts[k]
        for b in range(later.starts[k + 1] - first):
            l = later.members[first + b]  # noqa: E741
            column = work.local[l]
            for a in range(b + 1 if column >= 0 else 0):
                r = later.members[first + a]
                row = work.local[r]
                if row < 0:
                    continue
                copy = later.first_copy[k] + b * (b + 1) // 2 + a
                loss, cost = later.losses[copy], load(6, later.copies, copy * SIX)
                slot = work.slots[row * size + column] >> 1
                if slot == 0:
                    slot, used = used, used + 1
                    work.slots[column * size + row] = 2 * slot + 1
                    work.slots[row * size + column] = 2 * slot
                    work.tallies[4 * slot], work.tallies[4 * slot + 1] = r, l
                elif loss > work.tallies[4 * slot + 2]:
                    continue
                elif loss == work.tallies[4 * slot + 2]:
                    work.tallies[4 * slot + 3] += 1
                    total = add_scaled(load(6, work.estimates, slot * SIX), 1, cost)
                    store(total, work.estimates, slot * SIX)
                    continue
                work.tallies[4 * slot + 2], work.tallies[4 * slot + 3] = loss, 1
                store(cost, work.estimates, slot * SIX)
    return used


@_part  # type: ignore[untyped-decorator]
def _estimate(members: int, size: int, used: int, later: Round, work: Scratch) -> None:
    """Turn each sum into the mean P̂, and multiply that by B' on one side and on both."""
    for block in range(members * size):
        store(zeros(3), work.slopes, block * THREE)
    for slot in range(1, used):
        r, l = work.tallies[4 * slot], work.tallies[4 * slot + 1]  # noqa: E741
        row, column = work.local[r], work.local[l]
        a, b = work.place[row], work.place[column]
        share = 1.0 / work.tallies[4 * slot + 3]
        cost = add_scaled(zeros(6), share, load(6, work.estimates, slot * SIX))
        store(cost, work.estimates, slot * SIX)
        if a >= 0:
            right = add_product(zeros(3), later.inputs, l * SIX, 1, LANES, transpose(cost))
            store(right, work.slopes, (a * size + column) * THREE)
        at = (b * size + row if b >= 0 else members * size) * THREE  # the last block is spare
        store(add_product(zeros(3), later.inputs, r * SIX, 1, LANES, cost), work.slopes, at)
        both = add_product(zeros(3), work.slopes, at, LANES, 1, load(6, later.inputs, l * SIX))
        store(both, work.curvatures, slot * THREE)


@_part  # type: ignore[untyped-decorator]
def _propagate(s: int, size: int, now: Round, later: Round, weights: Floats, work: Scratch) -> None:
    """Compute the unit's copies of P(p,q), and set up Eq. 11 with them."""
    first, members = now.starts[s], now.starts[s + 1] - now.starts[s]
    for b in range(members):
        q = now.members[first + b]
        of_q = range(later.starts[q], later.starts[q + 1])
        for row in range(work.reach[b]):
            y, missing = load(3, work.slopes, (b * size + row) * THREE), 0
            for entry in of_q:
                slot = work.slots[row * size + work.local[later.members[entry]]]
                at, flip = (slot >> 1) * THREE, (slot & 1) * (LANES - 1)
                gain = load(3, later.gains, entry * THREE)
                y = add_product(y, work.curvatures, at, LANES - flip, 1 + flip, gain)
                missing += slot == 0
            store(y, work.sums, row * THREE)
            work.missing[row] = missing
        missing_squares = 0
        for entry in of_q:
            row = work.local[later.members[entry]]
            y = add_scaled(load(3, work.sums, row * THREE), 1, load(3, later.gains, entry * THREE))
            store(y, work.sums, row * THREE)
            missing_squares += work.slots[row * size + row] == 0

        for a in range(b + 1):
            p, copy = now.members[first + a], now.first_copy[s] + b * (b + 1) // 2 + a
            slot = work.slots[work.local[p] * size + work.local[q]] >> 1
            cost, links, loss = load(6, work.estimates, slot * SIX), 0, 0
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

            store(cost, now.copies, copy * SIX)
            now.losses[copy] = loss

            at = (a * (members + 1) + b) * THREE
            left = add_product(zeros(3), now.inputs, p * SIX, 1, LANES, cost)
            store(left, work.system, at)
            both = add_product(zeros(3), work.system, at, LANES, 1, load(6, now.inputs, q * SIX))
            store(both, work.system, at)
            if q == s:
                store(left, work.system, (a * (members + 1) + members) * THREE)
            elif p == s:
                right = add_product(zeros(3), now.inputs, q * SIX, 1, LANES, transpose(cost))
                store(right, work.system, (b * (members + 1) + members) * THREE)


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
                store(reduced, system, at)
            store(scaled, system, a * width + b * THREE)
    for a in range(members - 1, -1, -1):
        gain = load(3, system, a * width + members * THREE)
        for b in range(members - 1, a, -1):
            below = load(3, gains, (first + b) * THREE)
            gain = add_product(gain, system, a * width + b * THREE, LANES, 1, below)
        store(gain, gains, (first + a) * THREE)
    return sound


@_compile
def advance(
    units: Indices,
    now: Round,
    later: Round,
    starts: Indices,
    senders: Indices,
    weights: Floats,
    work: Scratch,
    sound: Flags,
) -> None:
    """Fill the copies, losses and gains of `units` in `now`.

    The copies of `senders[starts[s] : starts[s + 1]]` have reached unit s. `weights` holds the own
    weight and the link weight. Where `sound` comes back false, the
    unit's gains need the guard of `plain.solve_column`.
    """
    for turn, s in enumerate(units):
        # The copies outgrow the caches, and waiting for them took a third of the time.
        following = units[min(turn + 1, len(units) - 1)]
        for at in range(
            now.first_copy[following] * SIX, now.first_copy[following + 1] * SIX, LANES
        ):
            prefetch(now.copies, at)
        first, last = now.starts[s], now.starts[s + 1]
        size = _number(s, now, later, work)
        used = _collect(s, size, later, starts, senders, work)
        _estimate(last - first, size, used, later, work)
        for sender in range(starts[following], starts[following + 1]):
            k = senders[sender]
            for at in range(later.first_copy[k] * SIX, later.first_copy[k + 1] * SIX, LANES):
                prefetch(later.copies, at)
        _propagate(s, size, now, later, weights, work)
        sound[s] = _solve(first, last - first, work.system, now.gains)
        for member in range(first, last):
            p = now.members[member]
            for entry in range(later.starts[p], later.starts[p + 1]):
                work.local[later.members[entry]] = -1
