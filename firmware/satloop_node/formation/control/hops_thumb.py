"""The twin of hops.py for a Cortex-M4F, where each float in Python would be a heap object."""
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors

OWN = "<7f"


@micropython.asm_thumb
def hops_between(r0, r1, r2):
    add(r1, r1, r2)
    mov(r2, 0)
    vmov(s0, r2)
    mov(r2, 3)
    label(axis)
    vldr(s1, [r1, 0])
    vldr(s2, [r0, 0])
    vsub(s1, s1, s2)
    vldr(s2, [r0, 12])
    vsub(s1, s1, s2)
    vmul(s1, s1, s1)
    vadd(s0, s0, s1)
    add(r0, 4)
    add(r1, 4)
    sub(r2, 1)
    bne(axis)
    vsqrt(s0, s0)
    vldr(s1, [r0, 12])
    vdiv(s0, s0, s1)
    mov(r0, 0)
    label(further)
    add(r0, 1)
    cmp(r0, 255)
    beq(done)
    vmov(s1, r0)
    vcvt_f32_s32(s1, s1)
    vcmp(s0, s1)
    vmrs(APSR_nzcv, FPSCR)
    bhi(further)  # greater, or NaN
    label(done)
