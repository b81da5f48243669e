"""Motion's inner loops for a Cortex-M4F, where each float in Python would be a heap object.

Their twins are in model.py. Both round alike, as no product is fused with its sum.
"""
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors


@micropython.asm_thumb
def multiply(r0, r1):
    # r0 is a 6 x 9 matrix by rows. r1 holds 9 floats, and gets the product behind them.
    mov(r2, r1)
    add(r2, 36)
    mov(r3, r2)
    mov(r4, 6)
    label(row)
    mov(r5, 0)
    vmov(s0, r5)
    mov(r5, r1)
    label(column)
    vldr(s1, [r0, 0])
    vldr(s2, [r5, 0])
    vmul(s1, s1, s2)
    vadd(s0, s0, s1)
    add(r0, 4)
    add(r5, 4)
    cmp(r5, r2)
    bne(column)
    vstr(s0, [r3, 0])
    add(r3, 4)
    sub(r4, 1)
    bne(row)


@micropython.asm_thumb
def count_outside(r0, r1, r2):
    # How many of the r1 triples at r0 have a square that is not at most the float at r2.
    vldr(s3, [r2, 0])
    mov(r2, 0)
    b(test)
    label(triple)
    vldr(s0, [r0, 0])
    vldr(s1, [r0, 4])
    vldr(s2, [r0, 8])
    vmul(s0, s0, s0)
    vmul(s1, s1, s1)
    vmul(s2, s2, s2)
    vadd(s0, s0, s1)
    vadd(s0, s0, s2)
    vcmp(s0, s3)
    vmrs(APSR_nzcv, FPSCR)
    it(hi)  # greater, or NaN
    add(r2, 1)
    add(r0, 12)
    label(test)
    sub(r1, 1)
    bpl(triple)
    mov(r0, r2)
