/* A law in C as one block, which a board runs from its heap. host/satloop/image/c_laws.py links it
 * at two addresses, and so learns which words are addresses. */

ENTRY(satloop_enter)

SECTIONS
{
    . = satloop_origin;
    .law : {
        satloop_start = .;
        LONG(satloop_enter - satloop_start)
        LONG(satloop_data - satloop_start)
        *(.text*) *(.rodata*) *(.glue_7*)
        . = ALIGN(8);
        satloop_data = .;
        *(.data*) *(.bss*) *(COMMON)
        . = ALIGN(8);
        satloop_end = .;
    }
    .constructors : { KEEP(*(.init_array* .preinit_array*)) }
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}

ASSERT(SIZEOF(.constructors) == 0, "error: a board runs no constructors; call yours from satloop_plan")
