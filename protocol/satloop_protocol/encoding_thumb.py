"""The protocol's inner loops for a Cortex-M. Their twins are in escapes.py and minicbor.py."""
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors


@micropython.asm_thumb
def escape_into(r0, r1, r2, r3):
    # Escapes r3 bytes of r2 into the buffer that ends at r0, from the negative index r1 on.
    # Returns the index after them. From index 0 on it only counts.
    movw(r6, 0x2418)  # a bit for each of the bytes 03, 04, 0A and 0D
    b(test)
    label(next_byte)
    ldrb(r4, [r2, 0])
    add(r2, 1)
    mov(r5, r6)
    lsr(r5, r4)
    lsl(r5, r5, 31)
    bne(escape)
    mov(r5, r4)
    sub(r5, 0x7D)
    cmp(r5, 1)  # 7D or 7E
    bhi(put)
    label(escape)
    mov(r5, 0x20)
    eor(r4, r5)
    mov(r5, 0x7D)
    add(r7, r0, r1)
    add(r1, 1)
    it(le)
    strb(r5, [r7, 0])
    label(put)
    add(r7, r0, r1)
    add(r1, 1)
    it(le)
    strb(r4, [r7, 0])
    label(test)
    sub(r3, 1)
    bpl(next_byte)
    mov(r0, r1)


@micropython.asm_thumb
def unescape_into(r0, r1, r2):
    # Copies r2 bytes from r1 to r0 without their flags and escapes, and returns how many are left.
    mov(r3, r0)
    add(r2, r1, r2)
    b(test)
    label(next_byte)
    ldrb(r4, [r1, 0])
    add(r1, 1)
    cmp(r4, 0x7E)
    beq(test)
    cmp(r4, 0x7D)
    bne(put)
    cmp(r2, r1)
    beq(put)
    ldrb(r4, [r1, 0])
    add(r1, 1)
    mov(r5, 0x20)
    eor(r4, r5)
    label(put)
    strb(r4, [r3, 0])
    add(r3, 1)
    label(test)
    cmp(r2, r1)
    bne(next_byte)
    sub(r0, r3, r0)


@micropython.asm_thumb
def encode_into(r0, r1, r2, r3):
    # Writes the one item of the tuple r2 as CBOR into the r1 bytes at r0, and returns the length.
    # It knows small integers from 0 up, and the first four items of the list r3: None, and the
    # types list, Tag and bytes. For anything else, or for want of room, it returns 0.
    # It leaves out the first long string, and puts that and its index in r3's next two items.
    # It reads MicroPython's objects (py/objlist.h, objtuple.h, objstr.h), so needs .mpy 6.3.
    push({r0})
    mov(r7, sp)  # above it is no open array
    add(r1, r0, r1)
    sub(r1, 5)  # the longest head
    mov(r5, r2)  # the next item
    add(r6, r2, 4)  # the end of its array
    label(next_item)
    cmp(r5, r6)
    bne(take)
    mov(r4, sp)
    cmp(r4, r7)
    beq(done)
    label(close)
    pop({r5, r6})
    b(next_item)

    label(take)
    cmp(r0, r1)
    bhi(give_up)
    ldr(r2, [r5, 0])
    add(r5, 4)
    ldr(r4, [r3, 0])
    cmp(r2, r4)
    beq(null)
    lsl(r4, r2, 30)
    beq(pointer)
    lsl(r4, r2, 31)
    beq(give_up)
    mov(r4, 0)
    asr(r2, r2, 1)
    bpl(put_head)
    label(give_up)
    ldr(r0, [r7, 0])
    b(done)
    label(null)
    mov(r4, 0xE0)
    mov(r2, 22)
    b(put_head)

    label(pointer)
    push({r5, r6})
    ldr(r6, [r2, 0])  # its type
    ldr(r4, [r3, 8])
    cmp(r6, r4)
    beq(tag)
    ldr(r4, [r3, 12])
    cmp(r6, r4)
    beq(string)
    ldr(r4, [r3, 4])
    cmp(r6, r4)
    bne(give_up)
    ldr(r5, [r2, 12])  # its items
    ldr(r2, [r2, 8])  # how many
    lsl(r6, r2, 2)
    add(r6, r5, r6)
    mov(r4, 0x80)
    b(put_head)
    label(tag)  # opens as an array of its value alone
    mov(r5, r2)
    add(r5, 12)
    add(r6, r5, 4)
    ldr(r2, [r2, 8])
    asr(r2, r2, 1)
    mov(r4, 0xC0)
    label(put_head)
    bl(head)
    b(next_item)

    label(string)
    mov(r5, r2)
    ldr(r2, [r5, 8])  # its length
    mov(r4, 0x40)
    bl(head)
    cmp(r2, 200)
    bcc(copy)
    ldr(r4, [r3, 20])
    cmp(r4, 1)  # the small integer 0
    bne(copy)
    str(r5, [r3, 16])
    ldr(r4, [r7, 0])
    sub(r4, r0, r4)
    add(r4, r4, r4)
    add(r4, 1)
    str(r4, [r3, 20])
    b(close)
    label(copy)
    add(r4, r0, r2)
    cmp(r4, r1)
    bhi(give_up)
    ldr(r5, [r5, 12])  # its bytes
    add(r6, r5, r2)
    label(next_byte)
    cmp(r5, r6)
    beq(close)
    ldrb(r4, [r5, 0])
    strb(r4, [r0, 0])
    add(r5, 1)
    add(r0, 1)
    b(next_byte)

    label(head)  # of the major type r4, with the number r2
    push({r5})
    mov(r5, 0)  # the bits that follow the first byte
    cmp(r2, 24)
    bcs(long)
    orr(r4, r2)
    b(put)
    label(long)
    add(r4, 23)
    mov(r5, 4)
    label(longer)
    add(r4, 1)
    add(r5, r5, r5)
    push({r2})
    lsr(r2, r5)
    pop({r2})
    bne(longer)
    label(put)
    strb(r4, [r0, 0])
    add(r0, 1)
    mov(r4, r2)
    sub(r5, 8)
    itt(pl)
    lsr(r4, r5)
    b(put)
    pop({r5})
    bx(lr)

    label(done)
    mov(sp, r7)
    pop({r1})
    sub(r0, r0, r1)
