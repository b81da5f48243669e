"""What a board's shell cannot say in Python. The twin of `read_waiting` is in loop.py.

Both call MicroPython's C functions through an object's type. Where a type keeps them (py/obj.h,
py/stream.h) is fixed by the version of the native .mpy format, so they run under 6.3 alone.
"""
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors


@micropython.asm_thumb
def read_waiting(r0, r1, r2, r3):
    # Moves what waits in the stream r0, at most r3 bytes, to r1 from index r2 on.
    # Returns the room that is left. For each byte it does what `poll` and `readinto` would.
    mov(r4, r0)
    add(r5, r1, r2)
    mov(r6, r3)
    ldr(r0, [r4, 0])  # the type
    ldrb(r1, [r0, 17])  # its slot_index_protocol, which counts from 1
    add(r1, r1, r1)
    add(r1, r1, r1)
    add(r0, r0, r1)
    ldr(r7, [r0, 16])  # the mp_stream_p_t in that slot
    push({r0, r1})  # room for an error code, which the REPL's line never sets
    label(next_byte)
    mov(r0, r4)
    mov(r1, 3)  # MP_STREAM_POLL
    mov(r2, 1)  # MP_STREAM_POLL_RD
    ldr(r3, [r7, 8])  # ioctl
    bl(call)
    mov(r1, 1)
    tst(r0, r1)
    beq(done)
    mov(r0, r4)
    mov(r1, r5)
    mov(r2, 1)
    ldr(r3, [r7, 0])  # read
    bl(call)
    add(r5, 1)
    sub(r6, 1)
    bne(next_byte)
    b(done)
    label(call)
    mov(r12, r3)
    mov(r3, sp)
    bx(r12)
    label(done)
    pop({r0, r1})
    mov(r0, r6)


@micropython.asm_thumb
def call_with_stack(r0, r1):
    # Takes r1 bytes of the stack, a multiple of 8, and calls the function r0 with their address.
    mov(r4, sp)
    sub(r5, r4, r1)
    mov(sp, r5)
    add(r5, r5, r5)
    add(r5, 1)  # which makes it a small integer of MicroPython's
    push({r5, r6})
    ldr(r2, [r0, 0])  # the type
    ldrb(r1, [r2, 10])  # its slot_index_call
    add(r1, r1, r1)
    add(r1, r1, r1)
    add(r2, r2, r1)
    ldr(r5, [r2, 16])
    mov(r1, 1)  # one argument
    mov(r2, 0)  # no keywords
    mov(r3, sp)
    data(2, 0x47A8)  # blx r5
    mov(sp, r4)
