"""The twin of `strain` in coordinates.py for a Cortex-M4F, which spares the heap 60 floats."""
# ruff: noqa: F821, ANN001, ANN202
# mypy: ignore-errors

import struct

_work = bytearray(24)


def strain(tables: bytes, state: "Vector") -> float:
    x, y, z, vx, vy, vz = state
    struct.pack_into("<6f", _work, 0, y, x, vx, vy, z, vz)
    _strain_in_place(tables, _work)
    return struct.unpack_from("<f", _work)[0]


@micropython.asm_thumb
def _strain_in_place(r0, r1):
    # The tables r0 have a 4 x 4 and a 2 x 2 block by rows. The answer replaces r1's first float.
    vldr(s4, [r0, 8])
    add(r0, 28)
    mov(r7, 0)
    vmov(s3, r7)
    mov(r2, r1)  # the block's part of the state begins here
    mov(r3, 16)  # and has so many bytes
    label(block)
    add(r6, r2, r3)
    mov(r4, r3)
    label(row)
    vmov(s0, r7)
    mov(r5, r2)
    label(column)
    vldr(s1, [r0, 0])
    vldr(s2, [r5, 0])
    vmul(s1, s1, s2)
    vadd(s0, s0, s1)
    add(r0, 4)
    add(r5, 4)
    cmp(r5, r6)
    bne(column)
    vmul(s0, s0, s0)
    vadd(s3, s3, s0)
    sub(r4, 4)
    bne(row)
    mov(r2, r6)
    sub(r3, 8)
    bne(block)
    vmul(s4, s4, s4)
    vmul(s3, s4, s3)
    vstr(s3, [r1, 0])
